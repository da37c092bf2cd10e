"""Points and proofs, against closed forms and the certificates' own arithmetic."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import insphere
from insphere import Ball, Bounds, Cut, HalfSpace, Polyhedron

DATA = Path(__file__).resolve().parents[2] / "examples" / "data"


def assert_proves(certificate):
    residual = sum(term.weight * term.a for term in certificate)
    gap = sum(term.weight * term.b for term in certificate)
    assert all(term.weight >= 0 for term in certificate)
    assert gap == pytest.approx(certificate.gap) and gap > 1e6 * abs(residual).sum()


def parabola(x):
    if x[1] < x[0] ** 2 + 1:
        yield Cut([-2 * x[0], 1], 1 - x[0] ** 2, "parabola")


@pytest.mark.parametrize(
    "cut",
    [
        ([1, -1], 0, "line"),
        [(np.array([1, -1]), np.float32(0), "line")],
        Cut({0: 1, 1: -1}, 0, "line"),
        (Cut(sp.csr_array([[1, -1]]), 0, "line"),) * 2,
    ],
)
def test_oracles_in_any_form_come_back_in_the_certificate(cut):
    result = insphere.solve([parabola, lambda x: cut if x[1] > x[0] else []], dimension=2)
    assert result.status == "infeasible" and not result.success
    assert {term.label for term in result.certificate} == {"parabola", "line"}
    assert "x line" in str(result.certificate) and "sum: 0 >=" in repr(result)
    assert_proves(pickle.loads(pickle.dumps(result)).certificate)


def test_a_conflict_names_rows_bounds_and_sets():
    rows = Polyhedron([[1, 1], [1, -1]], [5, -9], row_names=["demand", "spare"], name="plan")
    result = insphere.solve(
        [rows, Ball([0, 0], 99), HalfSpace([0, -1], -1)], bounds=(0, 2), conflict=True
    )
    labels = {term.label for term in result.certificate}
    assert labels - {"constraint 2", "upper bound of x[1]"} == {
        "plan: lower side of demand",
        "upper bound of x[0]",
    }
    assert len(labels) == 3 and result.radius is None
    assert_proves(result.certificate)


E1, E2 = np.diag([1.0, -1]), np.array([[0, 1.0], [1, 0]])


@pytest.mark.parametrize(
    "disc",
    [
        Ball([0, 0], 1),
        insphere.Ellipsoid([0, 0], np.eye(2, dtype=int)),
        insphere.SecondOrderCone(sp.eye_array(2), [0, 0], [0, 0], 1),
        insphere.MatrixInequality(np.eye(2), np.array([E1, E2])),
        insphere.MatrixInequality(sp.eye_array(2), [sp.coo_array(E1), sp.csr_matrix(E2)]),
        insphere.Sublevel(lambda x: (x @ x, 2 * x), 1),
        insphere.Projected(lambda x: x / max(1, np.linalg.norm(x))),
    ],
)
def test_each_form_of_the_unit_disc_ends_where_it_should(disc):
    inside = insphere.solve([disc, HalfSpace([3, 4], 4.99)])
    assert (
        inside.status == "feasible"
        and inside.x @ inside.x <= 1 + 1e-7
        and inside.x @ [3, 4] >= 4.99 - 1e-12
    )
    outside = insphere.solve([disc, HalfSpace([3, 4], 5.01)])
    assert {term.constraint for term in outside.certificate} == {0, 1}
    assert_proves(outside.certificate)
    np.testing.assert_allclose(insphere.nearest(disc, [6, 8]).x, [0.6, 0.8], atol=1e-5)


def test_an_oracle_with_the_tolerance_finds_a_set_with_no_interior():
    def point(x, tolerance):
        return [
            ({j: np.sign(0.3 - x[j])}, 0.3 * np.sign(0.3 - x[j]))
            for j in (0, 1)
            if abs(x[j] - 0.3) > tolerance
        ]

    np.testing.assert_allclose(
        insphere.solve(insphere.Oracle(point, 2, takes_tolerance=True)).x, 0.3, atol=2e-8
    )


def test_the_most_interior_point_of_a_right_triangle():
    result = insphere.most_interior([Bounds(0), HalfSpace([-4, -3], -12)])
    np.testing.assert_allclose([*result.x, result.margin, result.bound], 1, atol=1e-5)
    assert result.margin <= 1 <= result.bound


def test_ask_and_tell_is_asked_only_within_the_constraints():
    solver = insphere.Solver(constraints=Polyhedron([[1, 1]], 7, 7), bounds=(1.5, None))
    with pytest.raises(RuntimeError, match="not over"):
        solver.result()
    while (x := solver.ask()) is not None:
        assert x.sum() == pytest.approx(7) and x.min() >= 1.5 - solver.tolerance
        with pytest.raises(ValueError, match="does not cut off"):
            solver.tell(([1, 0], 0))
        solver.tell(parabola(x))
    x = solver.result().x
    assert x[1] >= x[0] ** 2 + 1 and x[0] >= 1.5


def test_the_checker_finds_a_flipped_sign_and_passes_a_right_oracle():
    assert insphere.check_oracle(parabola, dimension=2) == []
    fault = insphere.check_oracle(lambda x: ([1], 1, "cap") if x[0] > 1 else None, [0])[0]
    assert (fault.kind, fault.cut.label) == ("flipped sign", "cap") and "negate" in str(fault)


@pytest.mark.parametrize("name", ["bakery.mps", "bakery.lp"])
def test_a_model_is_maximized_with_the_file_s_signs(name, tmp_path):
    packed = tmp_path / "model.gz"
    packed.write_bytes(gzip.compress((DATA / name).read_bytes()))
    model = insphere.read_model(packed)
    result = model.optimize()
    assert model.variable_names == ("BREAD", "CAKE") and model.maximizes
    assert result.fun == pytest.approx(27, abs=1e-4) and result.bound >= 27
    prices = {term.label: term.weight for term in result.weights}
    assert prices == pytest.approx({"upper side of OVEN": 2, "upper side of FLOUR": 0.5})
    assert [model.solve(level).status for level in (26.9, 27.1)] == ["feasible", "infeasible"]
    assert insphere.read_model(str(packed), maximize=False).optimize().fun == pytest.approx(
        -2.5, abs=1e-5
    )


def test_models_give_conflicts_warnings_and_errors(tmp_path):
    result = insphere.read_model(DATA / "deadline.mps").solve(conflict=True)
    assert {t.label.split()[-1] for t in result.certificate} == {
        "WALLROOF",
        "ROOFPNT",
        "MOVEIN",
        "WALLS",
    }
    assert insphere.read_model(DATA / "correlation.dat-s").optimize().fun == pytest.approx(
        0.28, abs=1e-5
    )
    path = tmp_path / "a.lp"
    with pytest.raises(FileNotFoundError, match="a.lp"):
        insphere.read_model(path)
    path.write_text("max\n x + y\nst\n x + y <= 1\ngeneral\n z\nend")
    with pytest.warns(insphere.ModelWarning, match="in no row"):
        assert insphere.read_model(path).is_discrete
    with pytest.raises(ValueError, match="line 2.*max_variables"):
        insphere.read_model(path, max_variables=1)


def test_a_result_states_its_violation():
    assert insphere.solve(insphere.Ball([2, 0], 1), [1 - 1e-9, 0]).violation == 0
    assert insphere.solve([insphere.Ball([0], 1), insphere.HalfSpace([1], 2)]).violation is None

    def at_least_three(x, tolerance=0.0):
        return ([1], 3) if x[0] < 3 - tolerance else None

    assert insphere.solve(at_least_three, [0]).violation == 0
    lenient = insphere.Oracle(at_least_three, takes_tolerance=True)
    result = insphere.solve(lenient, [0], tolerance=1e-6)
    assert result.violation == 1e-6 and result.message == "feasible (violation 1.0e-6)"
    for reads in (False, True):
        solver = insphere.Solver([0], tolerance=1e-6)
        while (x := solver.ask()) is not None:
            solver.tell(at_least_three(x, solver.tolerance if reads else 0))
        assert solver.result().violation == (1e-6 if reads else 0)


def test_a_contradiction_states_its_margin_and_can_be_allowed_for():
    rows = insphere.Polyhedron([[1], [3]], [333.33333333, 1000], [333.33333333, 1000])
    assert insphere.solve(rows).certificate.margin == pytest.approx(2.5e-9, rel=1e-3)
    solver = insphere.Solver(constraints=rows, allow=1e-8)
    while solver.ask() is not None:
        solver.tell()
    results = [
        solver.result(),
        insphere.minimize([1], constraints=rows, allow=1e-8),
        insphere.minimize(lambda x: (x[0], [1]), constraints=rows, allow=1e-8),
        insphere.nearest(rows, [0], allow=1e-8),
        insphere.most_interior(rows, allow=1e-8),
    ]
    for result in results:
        assert result.success and abs(3 * result.x[0] - 1000) <= result.violation + 1e-13 < 1.001e-8
