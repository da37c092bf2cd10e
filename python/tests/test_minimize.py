"""Minimizing, against closed forms and SciPy's linear programming."""

import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse as sp

import insphere

CENTRE = np.array([1.0, -2.0, 3.0])


def distance(x, centre=CENTRE):
    return abs(x - centre).sum(), np.sign(x - centre)


def assert_least(result, truth):
    assert result.status == "optimal" and result.success
    assert result.bound <= truth + 1e-12 and abs(result.fun - truth) <= 2e-6 * max(1, abs(truth))


def test_a_function_is_called_within_its_bounds_and_counted():
    points = []

    def fun(x):
        points.append(x.copy())
        answer = distance(x)
        x[:] = np.nan
        return answer

    result = insphere.minimize(fun, [9, 9, 9], bounds=[(None, 0.5), (0, None), (-np.inf, np.inf)])
    assert_least(result, 2.5)
    assert result.nfev == len(points)
    assert all(x[0] <= 0.5 and x[1] >= 0 for x in points)
    np.testing.assert_allclose(result.x, [0.5, 0, 3], atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("form", [np.asfortranarray, sp.csr_array, sp.csc_matrix, sp.coo_array])
def test_a_cost_has_the_optimum_and_prices_of_linprog(seed, form):
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(12, 4)), random.uniform(1, 2, 12), random.normal(size=4)
    truth, rows = so.linprog(c, a, b, bounds=(-3, 3)), insphere.Polyhedron(form(a), upper=b)
    result = insphere.minimize(c, bounds=(-3, 3), constraints=rows)
    assert_least(result, truth.fun)
    prices = np.zeros(12)
    for term in result.weights:
        if term.constraint == 0:
            prices[term.index] += term.weight
    np.testing.assert_allclose(prices, -truth.ineqlin.marginals, atol=1e-6)


def test_a_cost_over_an_oracle():
    def disc(x):
        length = np.linalg.norm(x)
        return None if length <= 1 else (-x / length, -1.0)

    assert_least(insphere.minimize([3, 4], constraints=disc), -5)


def test_the_other_verdicts():
    unbounded = insphere.minimize([1, 1], bounds=[(0, None), (None, 0)])
    assert unbounded.status == "unbounded" and unbounded.ray.sum() < 0
    empty = insphere.minimize(
        distance, CENTRE, bounds=(0, 1), constraints=insphere.HalfSpace([1, 1, 1], 4)
    )
    assert empty.status == "infeasible" and len(empty.certificate) == 4 and empty.x is None
    short = insphere.minimize(distance, np.zeros(3), max_calls=2)
    assert short.status == "undecided" and "limit" in short.message
    assert short.nfev == 2 and short.fun == distance(short.x)[0]


def test_labels_of_any_type_mix_into_a_primal_solution():
    # The dual of: mix the corners of a square so that the mean is (0.25, 0.5).
    corners, mean = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]]), np.array([0.25, 0.5])

    def dual(y):
        best = corners[np.argmax(corners @ y)]
        return (best - mean) @ y, best - mean, best

    result = insphere.minimize(dual, [3.0, 1.0])
    assert_least(result, 0)
    np.testing.assert_allclose(sum(t.weight * t.label for t in result.weights), mean, atol=1e-9)


def test_a_function_may_be_infinite_or_cut_its_domain_off():
    def barrier(x):
        return (np.inf, None) if x[0] <= 0 else (100 * x[0] - np.log(x[0]), 100 - 1 / x)

    def walled(x):
        return insphere.Cut([1], 2, "wall") if x[0] < 2 else (x[0], 1)

    assert_least(insphere.minimize(barrier, 5), 1 + np.log(100))
    assert_least(insphere.minimize(walled, 5), 2)


def test_a_sum_is_the_same_on_an_executor_and_with_a_shared_buffer():
    sites, buffer = np.random.default_rng(1).normal(size=(5, 3)), np.zeros(3)
    truth = abs(sites - np.median(sites, axis=0)).sum()

    def reusing(x, site):
        value, buffer[:] = distance(x, site)
        return value, buffer

    plain = insphere.minimize([lambda x, s=s: reusing(x, s) for s in sites], np.zeros(3))
    with ThreadPoolExecutor(3) as pool:
        parts = [lambda x, s=s: distance(x, s) for s in sites]
        pooled = insphere.minimize(parts, np.zeros(3), executor=pool)
        with pytest.raises(ZeroDivisionError):
            insphere.minimize([*parts, lambda x: 1 / 0], np.zeros(3), executor=pool)
    assert_least(plain, truth)
    assert (pooled.fun, pooled.nfev) == (plain.fun, plain.nfev)
    for k in range(5):
        assert sum(t.weight for t in plain.weights if t.summand == k) == pytest.approx(1)


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.int8, np.longdouble, ">f8", object])
def test_any_real_type_and_layout(kind):
    def fun(x):
        value, slope = distance(x)
        return np.array(value), np.repeat(slope, 2).astype(kind)[::2]

    assert_least(insphere.minimize(fun, np.arange(6).astype(kind)[::-2]), 0)


@pytest.mark.parametrize("seed", range(5))
def test_answers_in_float32_give_a_true_bound(seed):
    centre = np.random.default_rng(seed).normal(size=4)

    def fun(x):
        return np.float32(((x - centre) ** 2).sum() + 0.3), (2 * (x - centre)).astype(np.float32)

    result = insphere.minimize(fun, np.zeros(4))
    assert result.status == "optimal" and result.bound <= 0.3 <= result.fun < result.bound + 2.2e-3


def test_an_exception_keeps_its_identity_and_traceback():
    error = KeyError("mine")

    def failing(x):
        raise error

    for run in [
        lambda: insphere.minimize(failing, [0]),
        lambda: insphere.minimize([1], constraints=failing),
        lambda: insphere.solve(insphere.Sublevel(failing), [0]),
        lambda: insphere.nearest(insphere.Projected(failing), [0]),
        lambda: insphere.most_interior(failing, [0]),
        lambda: insphere.check_oracle(failing, [0]),
        lambda: insphere.minimize(distance, np.zeros(3), callback=failing),
        lambda: insphere.solve(insphere.Ball([5, 5], 1), callback=failing),
    ]:
        with pytest.raises(KeyError) as caught:
            run()
        assert caught.value is error and traceback.extract_tb(caught.tb)[-1].name == "failing"
        error.__traceback__ = None


def test_a_callback_sees_the_best_point_and_may_stop(capsys):
    seen = []
    result = insphere.minimize(distance, np.zeros(3), callback=seen.append, progress=True)
    assert_least(result, 0)
    assert len(seen) > 2 and all(p.fun == distance(p.x)[0] for p in seen)
    assert [p.fun for p in seen] == sorted((p.fun for p in seen), reverse=True)
    assert "calls, value" in capsys.readouterr().err
    stopped = insphere.minimize(distance, np.zeros(3), callback=lambda p: p.nfev >= 2)
    assert stopped.status == "undecided" and "stopped" in stopped.message and stopped.x is not None


def test_ask_and_tell_takes_the_same_steps_and_survives_a_faulty_answer():
    minimizer = insphere.Minimizer(np.zeros(3), bounds=(0, None))
    with pytest.raises(RuntimeError, match="ask"):
        minimizer.tell(0, [0, 0, 0])
    while (x := minimizer.ask()) is not None:
        np.testing.assert_array_equal(minimizer.ask(), x)
        with pytest.raises(ValueError, match="does not cut off"):
            minimizer.tell_cuts(([1, 0, 0], -1))
        minimizer.tell(*distance(x))
    direct = insphere.minimize(distance, np.zeros(3), bounds=(0, None))
    assert_least(minimizer.result(), 2)
    assert (minimizer.result().fun, minimizer.result().nfev) == (direct.fun, direct.nfev)


def test_ask_and_tell_ends_early_with_the_best_so_far():
    minimizer = insphere.Minimizer(np.zeros(3))
    minimizer.tell(*distance(minimizer.ask()))
    result = minimizer.result()
    assert (result.status, result.fun, minimizer.ask()) == ("undecided", 6, None)


def test_scipy_s_minimize_takes_the_method():
    seen = []
    common = {
        "method": insphere.scipy_method,
        "args": (CENTRE,),
        "bounds": so.Bounds(-1, np.inf),
        "constraints": so.LinearConstraint(sp.csr_array([[1, 0, 1]]), 3, 3),
    }

    def record(intermediate_result):
        seen.append(intermediate_result.fun)

    results = [
        so.minimize(distance, np.zeros(3), jac=True, callback=record, tol=1e-8, **common),
        so.minimize(
            lambda x, c: distance(x, c)[0],
            np.zeros(3),
            jac=lambda x, c: distance(x, c)[1],
            **common,
        ),
    ]
    for result in results:
        assert result.success and result.status == 0
        assert result.bound <= 2 and result.fun == pytest.approx(2, abs=1e-5)
    assert seen[-1] == pytest.approx(2, abs=1e-5)

    with pytest.warns(so.OptimizeWarning, match="ftol"):
        short = so.minimize(
            distance, np.zeros(3), jac=True, options={"maxiter": 1, "ftol": 1}, **common
        )
    assert not short.success and short.status == 1
    with pytest.raises(ValueError, match="jac"):
        so.minimize(lambda x, c: 0, np.zeros(3), **common)
