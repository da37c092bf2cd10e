"""Generated problems, whose verdicts are known by construction."""

from pathlib import Path

import numpy as np

from . import rust
from .paths import instance_file
from .problems import Block, Dense, Semidefinite

# The paper's families, and whether each is feasible.
FAMILIES = {"Ex1": True, "Ex2": True, "Ex3": False}

# The largest value that a generated matrix inequality's least eigenvalue takes is this, or minus
# this. There, all but RANK of the other eigenvalues are between 0.1 and 1.
MARGIN = 0.01
RANK = 3


def systems(family: str, d: int, n: int, count: int) -> tuple[Path, list[Dense]]:
    """Systems of the paper, as the driver writes them, and their file."""
    name = f"{family}-{d}-{n}-{count}.bin"
    path = instance_file(name, lambda to: rust.driver("generate", family, d, n, count, to))
    records = np.fromfile(path, "<f8").reshape(count, -1)[:, 2:]
    return path, [Dense(r[: n * d].reshape(d, n).T.copy(), r[n * d :].copy()) for r in records]


def matrix_inequality(d: int, size: int, density: float, feasible: bool) -> Semidefinite:
    """One block of random symmetric F_i, in which this share of the entries is not zero.

    At a planted point the block is S + MARGIN I or S - MARGIN I, for a positive semidefinite S.
    Every F_i is orthogonal to the projector on the null space of S, so no point does better.
    """
    random = np.random.default_rng([d, size])
    basis = np.linalg.qr(random.normal(size=(size, size))).Q
    spectrum = np.r_[np.zeros(RANK), random.uniform(0.1, 1, size - RANK)]
    row, column = (indices.astype(np.int32) for indices in np.tril_indices(size))
    identity = row == column
    projector = (basis[:, :RANK] @ basis[:, :RANK].T)[row, column] * (2 - identity)
    f = np.zeros((d + 1, len(row)))
    for entries in f[1:]:
        kept = random.random(len(row)) < density
        # Few digits keep the file short.
        entries[kept] = (random.normal(size=kept.sum()) / np.sqrt(size * density)).round(4)
        entries -= identity * (entries @ projector / RANK)
    planted = (basis * (spectrum + (MARGIN if feasible else -MARGIN))) @ basis.T
    f[0] = random.normal(size=d) @ f[1:] - planted[row, column]
    matrix, place = np.nonzero(f)
    block = Block(size, False, matrix.astype(np.int32), row[place], column[place], f[matrix, place])
    return Semidefinite((block,), np.zeros(d))


def common_lyapunov(states: int, count: int, feasible: bool) -> Semidefinite:
    """P >= I with A'P + PA <= -I for each of `count` random systems A.

    In a hidden basis each is a rotation less a damping, whose least rate is MARGIN, so a multiple
    of that basis's Gram matrix serves them all. In the infeasible case the last system is shifted
    until it grows at that rate.
    """
    random, eye = np.random.default_rng([states, count]), np.eye(states)
    basis = eye + random.normal(size=(states, states)) / np.sqrt(4 * states)
    systems = []
    for _ in range(count):
        spin, root = random.normal(size=(2, states, states)) / np.sqrt(states)
        damping = root[1:].T @ root[1:] + MARGIN * eye
        systems.append(np.linalg.solve(basis, (spin - spin.T - damping) @ basis))
    if not feasible:
        systems[-1] += (MARGIN - np.linalg.eigvals(systems[-1]).real.max()) * eye
    row, column = (indices.astype(np.int32) for indices in np.tril_indices(states))
    units = np.zeros((len(row), states, states))
    units[np.arange(len(row)), row, column] = units[np.arange(len(row)), column, row] = 1
    blocks = []
    for matrices in [units, *(-(a.T @ units + units @ a) for a in systems)]:
        f = np.concatenate([eye[None], matrices])[:, row, column]
        matrix, place = np.nonzero(f)
        entries = matrix.astype(np.int32), row[place], column[place], f[matrix, place]
        blocks.append(Block(states, False, *entries))
    return Semidefinite(tuple(blocks), np.zeros(len(row)))
