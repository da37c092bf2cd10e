"""Bad input is a ValueError or a TypeError that names it."""

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse as sp

import insphere
from insphere import Ball, MatrixInequality, Polyhedron, minimize, solve

NAN = np.nan


def square(x):
    return x @ x, 2 * x


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: minimize(square, [0, NAN]), r"x0\[1\] is NaN"),
        (lambda: minimize(square, [[0, 1]]), r"x0 has the shape \(1, 2\)"),
        (lambda: minimize(square, []), "number of variables"),
        (lambda: minimize(square, [1j]), "x0 is of type complex"),
        (lambda: minimize(square, ["1"]), "x0 is of type"),
        (lambda: minimize(square, [[1], [1, 2]]), "x0 is not an array"),
        (lambda: minimize(square), "give x0"),
        (lambda: minimize([1, np.inf]), r"cost\[1\] is inf"),
        (lambda: minimize([1, 2], [0, 0, 0]), "x0 has 3 variables, and cost has 2"),
        (lambda: minimize(lambda x: 1.0, [0]), r"expected \(value, subgradient\)"),
        (
            lambda: minimize(lambda x: (1, [1, 2, 3]), [0, 0]),
            r"subgradient from fun has the shape \(3,\)",
        ),
        (lambda: minimize(lambda x: (x, x), [0, 0]), "value from fun has the shape"),
        (lambda: minimize(lambda x: (NAN, x), [0, 0]), "value is NaN"),
        (lambda: minimize(lambda x: (NAN, x), [0, 0], bounds=(0, 1)), "value is NaN"),
        (
            lambda: minimize(lambda x: (1, [0, NAN]), [0, 0]),
            "entry 1 of the objective's subgradient is NaN",
        ),
        (lambda: minimize([square, lambda x: (1, None)], [0]), r"from fun\[1\] is None"),
        (lambda: minimize(square, [0, 0], bounds=[(0, 1)] * 3), "bounds has 3 variables"),
        (lambda: minimize(square, [0, 0], bounds=[(0, 1, 2)]), "expected pairs"),
        (lambda: minimize(square, [0], bounds=[(NAN, 1)]), "lower bounds.* is NaN"),
        (lambda: minimize(square, [0], gap=-1), "gap"),
        (lambda: minimize(square, [0], time_limit=NAN), "time_limit"),
        (lambda: minimize(square, [0], max_calls=-1), "max_calls is -1"),
        (lambda: minimize(square, [0], method="BFGS"), "no method"),
        (lambda: minimize(square, [0], units=[0]), "unit"),
        (lambda: solve(lambda x: True, [0]), "expected None, a cut"),
        (lambda: solve(lambda x: False, [0]), "expected None, a cut"),
        (lambda: solve(lambda x: ([1, 2], 3), [0]), "cut's a from the oracle has the shape"),
        (lambda: solve(lambda x: ({4: 1}, 3), [0]), "variable 4"),
        (lambda: solve(lambda x: ([NAN], 3), [0]), "NaN"),
        (lambda: solve(lambda x: ([1], -3, "mine"), [0]), "mine.* does not cut off"),
        (lambda: solve(insphere.Projected(lambda x: [1, 2]), [0]), "projection has the shape"),
        (lambda: solve(insphere.Sublevel(square), dimension=10**15), "max_dimension"),
        (lambda: solve([Ball([0], 1), Ball([0, 0], 1)]), "constraint 1 has 2 variables"),
        (lambda: solve(Ball([0], -1, name="moon")), "moon: .*radius"),
        (lambda: solve(insphere.Ellipsoid([0, 0], np.ones((2, 3)))), "constraint 0"),
        (lambda: solve(MatrixInequality(np.eye(2), [[[0, 1], [0, 0]]])), "not symmetric"),
        (
            lambda: MatrixInequality(sp.eye_array(2), [sp.eye_array(2, k=1)]),
            r"f\[0\] is not symmetric",
        ),
        (lambda: MatrixInequality(np.eye(2), [np.eye(3)]), r"f\[0\] has the shape"),
        (lambda: Polyhedron([1, 2], 0), "expected a matrix"),
        (lambda: Polyhedron(np.eye(2), [0, 0, 0]), r"lower sides has the shape \(3,\)"),
        (lambda: Polyhedron(sp.csr_array([[1, 0], [0, NAN]]), 0), r"A\[1, 1\] is NaN"),
        (lambda: insphere.Minimizer([0], parts=10**15), "number of summands"),
    ],
)
def test_a_bad_value_is_named(run, message):
    with pytest.raises(ValueError, match=message):
        run()


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: minimize(square, [0], maxiter=3), "no option 'maxiter'"),
        (lambda: minimize([square, 3], [0]), r"fun\[1\]"),
        (lambda: minimize(square, [0], callback=3), "callback"),
        (lambda: solve(np.eye(2)), "expected a set"),
        (lambda: solve(so.NonlinearConstraint(square, 0, 1), [0]), "Sublevel"),
        (lambda: solve({"type": "ineq", "fun": square}, [0]), "Sublevel"),
    ],
)
def test_a_bad_type_is_named(run, message):
    with pytest.raises(TypeError, match=message):
        run()
