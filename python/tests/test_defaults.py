"""Results under the default settings are about the problem as it was given."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize as so

import insphere


def through_cvxpy(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver=insphere.cvxpy_solver(), **options)
    return problem


@pytest.mark.parametrize("as_value", [np.float32, float])
@pytest.mark.parametrize("seed", range(6))
def test_a_loss_in_single_precision_has_a_true_bound(seed, as_value):
    random = np.random.default_rng(seed)
    a = random.normal(size=(60, 5)).astype(np.float32)
    b = (a @ (300 * random.normal(size=5)) + random.normal(size=60)).astype(np.float32)
    least = np.linalg.lstsq(a.astype(float), b.astype(float))[1][0]

    def loss(x):
        residual = a @ x.astype(np.float32) - b
        return as_value(residual @ residual), 2 * a.T @ residual

    result = insphere.minimize(loss, np.zeros(5))
    assert result.status == "optimal" and 0.99 * least < result.bound <= least


def test_signs_in_single_precision_cost_no_digits():
    result = insphere.minimize(lambda x: (abs(x - 2).sum(), np.sign(x - 2).astype("f")), [0.0, 7])
    assert result.status == "optimal" and -1e-6 < result.bound <= 0


@pytest.mark.parametrize("centre", [1e3 + 3, 1e5 - 7, 1e7 + 1])
def test_a_quadratic_in_a_sum_has_a_true_bound_far_from_the_origin(centre):
    square = insphere.Quadratic([[6.0]], [-6 * centre], 3 * centre**2)
    parts = [square, lambda x: (abs(x[0] - centre), np.sign(x - centre))]
    result = insphere.minimize(parts, [centre + 7.3])
    assert result.bound is None or result.bound <= 0
    assert result.status == "optimal" or centre > 1e6


def test_bounds_that_could_be_sides_or_pairs_are_refused():
    for bounds in [(np.zeros(2), np.ones(2)), ([0, 1], [5, 6])]:
        with pytest.raises(ValueError, match="Bounds"):
            insphere.minimize([1, 1], bounds=bounds)
    for bounds in [[(0, 1), (5, 6)], ((0, 1), (5, 6)), np.array([[0, 1], [5, 6]])]:
        assert insphere.minimize([1, 1], bounds=bounds).fun == 5


def test_a_model_is_relaxed_or_read_as_written_only_on_request(tmp_path):
    path = tmp_path / "model.lp"
    path.write_text("Maximize\n x\nSubject To\n 4 x <= 1\nGenerals\n x\nEnd\n")
    result = insphere.read_model(path).optimize()
    assert result.status == "undecided" and result.x is None and "relax=True" in result.message
    assert 0.25 <= result.bound < 0.2501
    assert insphere.read_model(path, relax=True).optimize().fun == 0.25

    path.write_text("Maximize\n x;\nSubject To\n x <= 1\nEnd\n")
    with pytest.raises(ValueError, match="line 2.*as_written"):
        insphere.read_model(path)
    with pytest.warns(insphere.ModelWarning, match="line 2"):
        assert insphere.read_model(path, as_written=True).variable_names == ("x;", "x")


@pytest.mark.parametrize("seed", range(5))
def test_a_computed_hermitian_matrix_in_an_equation(seed):
    random = np.random.default_rng(seed)
    u = np.linalg.qr(random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3)))[0]
    weight, x = u @ np.diag([1.0, 2, 4]) @ u.conj().T, cp.Variable((3, 3), hermitian=True)
    positive = x >> 0
    problem = through_cvxpy(cp.Maximize(cp.real(cp.trace(x))), positive, cp.trace(weight @ x) == 1)
    assert problem.value == pytest.approx(1, abs=1e-5)
    dual, slack = positive.dual_value, weight - np.eye(3)
    assert np.allclose(dual / np.trace(dual), slack / np.trace(slack), atol=1e-3)


def test_a_small_row_beside_a_big_one_is_no_noise():
    x = cp.Variable()
    assert through_cvxpy(cp.Minimize(x), 2 * x >= 0, 1e15 * x >= -1e15).value == 0


def test_only_a_contradiction_under_the_tolerance_gives_a_point():
    x = cp.Variable()
    for other in (3 * x == 1, x == 1 / 3):
        assert through_cvxpy(cp.Minimize(x), x == 0.3333333333, other).status == "optimal"
        assert through_cvxpy(cp.Minimize(x), x == 0.33333, other).status == "infeasible"


@pytest.mark.parametrize("term", [cp.norm1, cp.sum_squares])
def test_the_gap_counts_cvxpy_s_constant(term):
    y, v = cp.Variable(), cp.Variable(2)
    cost = y - 1e6 + term(v - 1) + 3 * cp.norm_inf(v)
    least = 2 if term is cp.norm1 else 1.875
    assert through_cvxpy(cp.Minimize(cost), y >= 1e6).value == pytest.approx(least, abs=1e-5)


def test_an_equation_on_one_variable_has_its_dual_and_puts_a_cone_on_its_face():
    x, y, t = cp.Variable(), cp.Variable(), cp.Variable()
    for sign in (1, -1):
        fixed = x == 2
        through_cvxpy(cp.Minimize(3 * sign * x), fixed)
        assert fixed.dual_value == pytest.approx(-3 * sign)
    assert through_cvxpy(cp.Maximize(t), cp.PowCone3D(x, y, t, 0.1), x == 0, y <= 9).value == 0


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_cvxpy_is_told_what_is_not_proven():
    x = cp.Variable()
    assert through_cvxpy(cp.Minimize(cp.power(x, 4)), x >= 1e4).status != "infeasible"

    v, cost = cp.Variable(4), cp.Parameter(4, value=np.ones(4))
    floor = v[0] >= 1
    problem = cp.Problem(cp.Minimize(cost @ v), [floor])
    solver = insphere.cvxpy_solver({v: insphere.Sublevel(lambda v: (v @ v, 2 * v), 400)})
    problem.solve(solver=solver)
    cost.value = np.arange(4.0) + 50
    problem.solve(solver=solver, max_calls=2)
    assert np.isnan(floor.dual_value)


def test_the_lesser_of_scipy_s_limits_holds():
    def quartic(x):
        return ((x - 2) ** 4).sum(), 4 * (x - 2) ** 3

    for options in ({"maxiter": 3, "maxfev": 99}, {"maxiter": 99, "maxfev": 3}):
        given = {"jac": True, "method": insphere.scipy_method, "options": options}
        assert so.minimize(quartic, [0.0, 7], **given).nfev == 3


def test_a_run_with_no_time_to_make_its_sets_claims_nothing(tmp_path):
    d = 400
    far = insphere.Ellipsoid(np.full(d, 9.0), np.eye(d) + 0.5)
    result = insphere.solve(far, time_limit=1e-9, checkpoint=tmp_path / "run")
    assert result.status == "undecided" and "time limit" in result.message
    assert insphere.solve(far, checkpoint=tmp_path / "run").status == "feasible"
    with pytest.raises(TimeoutError):
        insphere.Quadratic(np.eye(d) + 0.5, time_limit=0)
