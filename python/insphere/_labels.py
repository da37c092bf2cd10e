"""Labels, which may be any object, as the names and numbers that the solver holds."""

import base64
import itertools
import json
import os
import pickle
from typing import Any, TypeAlias

import numpy as np

Tag: TypeAlias = str | int | None

_MARK = "<label "
# Booleans, numbers and text. The bytes of any other array are addresses.
_PLAIN_KINDS = "biufcSU"
_CONTAINERS: dict[str, Any] = {"tuple": tuple, "list": list, "set": set, "frozenset": frozenset}


def _encoded(label: Any) -> Any:
    """For JSON. What is not plain data becomes its `repr`."""
    kind = type(label)
    if label is None or kind in (bool, int, float, str):
        return label
    if kind in (bytes, complex):
        return {kind.__name__: label.hex() if kind is bytes else [label.real, label.imag]}
    if isinstance(label, np.ndarray | np.generic) and label.dtype.kind in _PLAIN_KINDS:
        data = base64.b64encode(label.tobytes()).decode()
        form = "array" if isinstance(label, np.ndarray) else "scalar"
        return {form: [label.dtype.str, label.shape, data]}
    if isinstance(label, dict):
        return {"dict": [[_encoded(key), _encoded(value)] for key, value in label.items()]}
    for name, container in _CONTAINERS.items():
        if isinstance(label, container):
            return {name: [_encoded(item) for item in label]}
    return repr(label)


def _decoded(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    ((form, content),) = data.items()
    if form in ("array", "scalar"):
        code, shape, text = content
        if np.dtype(code).kind not in _PLAIN_KINDS:
            raise ValueError(f"an array is of type {code}")
        array = np.frombuffer(base64.b64decode(text), code).reshape(shape).copy()
        return array if form == "array" else array[()]
    if form == "dict":
        return {_decoded(key): _decoded(value) for key, value in content}
    if form in ("bytes", "complex"):
        return bytes.fromhex(content) if form == "bytes" else complex(*content)
    return _CONTAINERS[form](map(_decoded, content))


class Labels:
    """The labels of a run. If it `stores` them in a checkpoint, their names spell them out."""

    def __init__(self, stores: bool = False) -> None:
        self._stores = stores
        self._objects: dict[str, object] = {}
        # Names must differ from those of the earlier runs that a checkpoint or a warm start has.
        self._run = os.urandom(6).hex()
        self._numbers = itertools.count()

    def __getstate__(self) -> dict[str, Any]:
        return {name: portable(label, repr(label)) for name, label in self._objects.items()}

    def __setstate__(self, objects: dict[str, object]) -> None:
        self._objects = objects

    def inherit(self, earlier: "Labels") -> None:
        self._objects |= earlier._objects

    def tag(self, label: object) -> Tag:
        if label is None or type(label) is int and 0 <= label < 2**63:
            return label
        if type(label) is str and label.isprintable() and not label.startswith(_MARK):
            return label
        name = f"{_MARK}{self._run}-{next(self._numbers)}>"
        self._objects[name] = label.copy() if isinstance(label, np.ndarray) else label
        if not self._stores:
            return name
        try:
            return name + json.dumps(_encoded(label))
        except RecursionError:
            return name + json.dumps(f"<{type(label).__name__}>")

    def label(self, tag: str) -> object:
        name, end, spelt = tag.partition(">")
        if not (tag.startswith(_MARK) and end):
            return tag
        if name + end in self._objects:
            return self._objects[name + end]
        try:
            return _decoded(json.loads(spelt))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            return tag


def portable(thing: Any, otherwise: Any) -> Any:
    """The thing if it can be pickled."""
    try:
        pickle.dumps(thing)
    except Exception:
        return otherwise
    return thing
