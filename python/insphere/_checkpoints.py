"""Keeps forked workers from holding a checkpoint's lock, which could outlive a killed run."""

import os
from contextlib import suppress
from os import PathLike
from typing import TypeAlias

CheckpointPath: TypeAlias = str | PathLike[str] | None

_paths: set[str] = set()


def noted(checkpoint: CheckpointPath) -> str | None:
    """The path, which children will let go of from now on."""
    if checkpoint is None:
        return None
    if not isinstance(checkpoint, str | PathLike):
        raise TypeError(f"checkpoint is {checkpoint!r:.60}, expected a path")
    _paths.add(os.path.abspath(checkpoint))
    return os.fspath(checkpoint)


def _let_go() -> None:
    files = []
    for path in _paths:
        with suppress(OSError):
            files.append(os.stat(path))
    with suppress(OSError):
        for descriptor in map(int, os.listdir("/dev/fd") if files else ()):
            with suppress(OSError):
                if any(os.path.samestat(os.fstat(descriptor), file) for file in files):
                    with open(os.devnull, "rb") as nothing:
                        os.dup2(nothing.fileno(), descriptor, inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
