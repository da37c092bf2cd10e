"""Quadratic and conic programs in Clarabel's form, and those of CBF files."""

import gzip
import math
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from .problems import Vector

# The number of fields on a data line, for the sections that list coordinates.
FIELDS = {"OBJACOORD": 2, "ACOORD": 3, "BCOORD": 2, "HCOORD": 5, "DCOORD": 4}
OTHER_SECTIONS = {"VER", "OBJSENSE", "VAR", "INT", "CON", "PSDCON", "OBJBCOORD"}


@dataclass(frozen=True)
class Program:
    """Minimize ½xᵀPx + cost·x where Gx + h lies in the cones, each a kind and a size, in turn.

    The file's own objective is `sign` times that, plus `constant`.
    """

    p: Any
    cost: Vector
    g: Any
    h: Vector
    cones: list[tuple[str, int]]
    sign: float = 1.0
    constant: float = 0.0

    def objective(self, x: Vector) -> float:
        return self.sign * float(x @ (self.p @ x / 2 + self.cost)) + self.constant


def sections(path: Path) -> dict[str, list[list[str]]]:
    """The lines under each keyword, split into words."""
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    found: dict[str, list[list[str]]] = defaultdict(list)
    keyword = ""
    for words in map(str.split, data.decode().splitlines()):
        if not words or words[0].startswith("#"):
            continue
        if len(words) > 1 or not words[0].isupper() or words[0] in ("MIN", "MAX"):
            found[keyword].append(words)
        elif (keyword := words[0]) not in OTHER_SECTIONS | set(FIELDS):
            sys.exit(f"{path}: the benchmarks do not read the section {keyword}")
    return found


def linear_rows(file: dict[str, list[list[str]]], dimension: int) -> Any:
    """[G h] for the rows of CON, and then for the variables themselves."""
    count = int(file["CON"][0][0]) if file["CON"] else 0
    rows = scipy.sparse.lil_matrix((count + dimension, dimension + 1))
    for row, column, value in file["ACOORD"][1:]:
        rows[int(row), int(column)] = float(value)
    for row, value in file["BCOORD"][1:]:
        rows[int(row), dimension] = float(value)
    for variable in range(dimension):
        rows[count + variable, variable] = 1
    return rows.tocsr()


def for_clarabel(kind: str, rows: Any) -> tuple[str, Any]:
    if kind == "L-":
        return "L+", -rows
    if kind == "EXP":
        return kind, rows[::-1]
    if kind == "QR":
        first, second = rows[0] * math.sqrt(0.5), rows[1] * math.sqrt(0.5)
        return "Q", scipy.sparse.vstack([first + second, first - second, rows[2:]])
    return kind, rows


def triangles(file: dict[str, list[list[str]]], dimension: int) -> list[Any]:
    """[G h] for the upper triangle of each block, by columns, with √2 off the diagonal."""
    sizes = [int(words[0]) for words in file["PSDCON"][1:]]
    blocks = [scipy.sparse.lil_matrix((n * (n + 1) // 2, dimension + 1)) for n in sizes]
    constants = [[block, str(dimension), *entry] for block, *entry in file["DCOORD"][1:]]
    for block, variable, *place, value in file["HCOORD"][1:] + constants:
        row, column = sorted(map(int, place))
        weight = 1 if row == column else math.sqrt(2)
        blocks[int(block)][column * (column + 1) // 2 + row, int(variable)] = weight * float(value)
    return blocks


def read_cbf(path: Path) -> Program:
    """With its integers relaxed."""
    file = sections(path)
    dimension = int(file["VAR"][0][0])
    rows, parts = linear_rows(file, dimension), []
    for kind, size in file["CON"][1:] + file["VAR"][1:]:
        own, rows = rows[: int(size)], rows[int(size) :]
        if kind != "F":
            parts.append(for_clarabel(kind, own))
    parts += [("PSD", block) for block in triangles(file, dimension)]
    whole = scipy.sparse.vstack([own for _, own in parts], format="csc")

    sign, cost = -1.0 if file["OBJSENSE"] == [["MAX"]] else 1.0, np.zeros(dimension)
    for column, value in file["OBJACOORD"][1:]:
        cost[int(column)] = sign * float(value)
    return Program(
        scipy.sparse.csc_matrix((dimension, dimension)),
        cost,
        whole[:, :dimension],
        whole[:, dimension].toarray().ravel(),
        [(kind, own.shape[0]) for kind, own in parts],
        sign,
        sum(float(words[0]) for words in file["OBJBCOORD"]),
    )
