"""A test bench for oracles."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _core
from ._answers import Cut
from ._arrays import Floats
from ._problem import Constraints, Problem
from ._results import term_of

_Kind = Literal["not separating", "flipped sign", "removes member"]


@dataclass(frozen=True, eq=False, repr=False)
class Fault:
    """One breach of the oracle's contract.

    Attributes:
        kind: `"not separating"` if the cut holds at the point; `"flipped sign"` if it was written
            as a·x ≤ b; `"removes member"` if the set is not convex or a gradient is wrong.
        message: All of this in words.
        point: The point that the oracle was asked about.
        cut: Its answer.
        member: A point of the set that the cut removes.
    """

    kind: _Kind
    message: str
    point: Floats
    cut: Cut
    member: Floats | None

    def __repr__(self) -> str:
        return self.message


def check_oracle(
    oracle: Constraints,
    centre: ArrayLike | None = None,
    *,
    dimension: int | None = None,
    radius: float = 10.0,
    probes: int | None = None,
    members: Iterable[ArrayLike] = (),
) -> list[Fault]:
    """Probes an oracle for breaches of its contract. To find none is evidence, and not proof.

    Args:
        oracle: A function or a set, as for `solve`.
        centre: The probes start within `radius` of this in each variable. The origin by default.
        dimension: The number of variables, if nothing else tells it.
        probes: The number of calls. 2,000 by default.
        members: Points known to be in the set. Give one if the set is small.
    """
    middle = None if centre is None else _arrays.finite_vector(centre, "the centre")
    size = None if middle is None else len(middle)
    problem = Problem(oracle, None, None, {}, dimension=dimension, centre=size)
    faults = _core.check(
        problem.region,
        (np.zeros(problem.dimension) if middle is None else middle).tolist(),
        _arrays.number(radius, "the radius"),
        None if probes is None else _arrays.count(probes, "probes", 0),
        [_arrays.finite_vector(x, "a member", problem.dimension).tolist() for x in members],
    )
    found = []
    for kind, message, point, plain, member in faults:
        term = term_of(plain, problem.name)
        found.append(
            Fault(cast(_Kind, kind), message, point, Cut(term.a, term.b, term.label), member)
        )
    return found
