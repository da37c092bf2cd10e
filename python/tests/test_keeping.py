"""Checkpoints, warm starts, inexact answers, and what an exception leaves."""

import gc
import os
import pickle
import random
import subprocess
import sys
import textwrap
import time
import warnings
import weakref
from functools import partial

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse as sp

import insphere

RANDOM = np.random.default_rng(5)
A, B, START = RANDOM.normal(size=(90, 12)), RANDOM.normal(size=90), np.zeros(12)
# A run that goes on asks again about so many saved points.
TESTS = 2
# At its end, it asks again about at most so many.
CONFIRMATIONS = 12 + 2
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes")


def least(price=0.0):
    """The least deviation plus price × sum(x), from the dual program."""
    return -so.linprog(-B, A_eq=A.T, b_eq=np.full(12, price), bounds=(-1, 1)).fun


def deviation(x, b=B):
    return abs(A @ x - b).sum(), A.T @ np.sign(A @ x - b)


def failing(function, calls):
    left = iter(range(calls))

    def call(x):
        if next(left, None) is None:
            raise ConnectionError("the worker is lost")
        return function(x)

    return call


def outside_disc(x, radius=1.0):
    if (length := np.linalg.norm(x - 3)) > radius:
        inward = (3 - x) / length
        return inward, 3 * inward.sum() - radius


def assert_optimal(result, truth):
    assert result.status == "optimal" and result.fun == pytest.approx(truth, rel=2e-6)
    assert result.bound <= truth + 1e-9


def python(program, *arguments, **keywords):
    folder = os.path.dirname(__file__)
    head = f"import sys; sys.path.insert(0, {folder!r}); from test_keeping import *\n"
    command = [sys.executable, "-P", "-c", head + textwrap.dedent(program), *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **keywords)


@posix
def test_a_run_that_is_killed_at_random_moments_repeats_few_calls(tmp_path):
    program = """
        def slow(x):
            print("call", flush=True)
            time.sleep(0.001)
            return deviation(x)
        result = insphere.minimize(slow, START, checkpoint=sys.argv[1], unchanged=True)
        print(result.fun, flush=True)
    """
    chance, calls, kills = random.Random(1), 0, 0
    while True:
        with python(program, tmp_path / "run") as child:
            said = [child.stdout.readline() for _ in range(chance.randrange(5, 25))]
            time.sleep(chance.uniform(0, 0.002))
            child.kill()
            said = "".join([*said, child.stdout.read()]).split()
        calls += said.count("call")
        if said[-1] != "call":
            break
        kills += 1
    assert kills > 1 and float(said[-1]) == pytest.approx(least(), rel=2e-6)
    assert calls <= insphere.minimize(deviation, START).nfev + kills


@posix
def test_a_full_disk_is_an_error_that_loses_nothing(tmp_path):
    program = """
        import resource, signal
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (7000, 7000))
        try:
            insphere.minimize(deviation, START, checkpoint=sys.argv[1])
        except OSError as error:
            assert "checkpoint" in str(error)
            print(error.insphere_result.nfev)
    """
    with python(program, tmp_path / "run") as child:
        saved = int(child.stdout.read())
    result = insphere.minimize(deviation, START, checkpoint=tmp_path / "run", unchanged=True)
    assert_optimal(result, least())
    assert saved > 20 and saved + result.nfev == insphere.minimize(deviation, START).nfev


@posix
def test_a_worker_that_outlives_a_killed_run_does_not_hold_its_checkpoint(tmp_path):
    program = """
        def forking(x):
            if os.fork() == 0:
                print("forked", flush=True)
                sys.stdin.read()
            os._exit(0)
        insphere.minimize(forking, START, checkpoint=sys.argv[1])
    """
    with python(program, tmp_path / "run", stdin=subprocess.PIPE) as child:
        assert child.stdout.readline() == "forked\n" and child.wait() == 0
        assert_optimal(insphere.minimize(deviation, START, checkpoint=tmp_path / "run"), least())


def test_a_checkpoint_in_use_or_of_another_problem_is_refused(tmp_path):
    run = partial(insphere.minimize, x0=START, checkpoint=tmp_path / "run")
    with insphere.Minimizer(START, checkpoint=tmp_path / "run") as minimizer:
        for _ in range(5):
            minimizer.tell(*deviation(minimizer.ask()))
        with pytest.raises(ValueError, match="checkpoint .* in use"):
            run(deviation)
    saved = (tmp_path / "run").read_bytes()
    for other in (partial(run, deviation, bounds=(-9, 9)), partial(run, deviation, args=(B + 1,))):
        with pytest.raises(ValueError, match="checkpoint .* another problem"):
            other()
    assert (tmp_path / "run").read_bytes() == saved
    assert run(deviation).nfev == insphere.minimize(deviation, START).nfev - 5 + TESTS
    with pytest.raises(FileNotFoundError, match="checkpoint"):
        insphere.solve(outside_disc, START, checkpoint=tmp_path / "no" / "folder")


@pytest.mark.parametrize(
    "run",
    [
        lambda f, **kept: insphere.solve([f, insphere.HalfSpace(np.ones(12), 39.4)], **kept),
        lambda f, **kept: insphere.solve([f, insphere.HalfSpace(np.ones(12), 39.5)], **kept),
        lambda f, **kept: insphere.minimize(np.arange(12), constraints=f, **kept),
    ],
)
def test_an_oracle_goes_on_from_its_checkpoint(run, tmp_path):
    def oval(x):
        cut = outside_disc(3 + (x - 3) * np.linspace(1, 1.02, 12))
        return cut and (a := cut[0] * np.linspace(1, 1.02, 12), a.sum() * 3 - 1)

    whole = run(oval)
    with pytest.raises(ConnectionError) as caught:
        run(failing(oval, whole.nfev - 1), checkpoint=tmp_path / "run")
    assert caught.value.insphere_result.status == "undecided"
    result = run(failing(oval, 1 + TESTS + CONFIRMATIONS), checkpoint=tmp_path / "run")
    assert result.status == whole.status != "undecided" and result.fun == whole.fun


def test_plain_labels_come_back_from_a_checkpoint_and_others_as_their_repr(tmp_path):
    array = np.arange(6, dtype=np.int16).reshape(2, 3).T
    plain = [-1, 2**70, 0.5, np.inf, True, 1j, "a\nb", "<label 1>", b"x", np.float32(0.1), array]
    plain += [(1, ("x", None)), [1, 2], {"k": (1,), 2: 3}, frozenset({1}), np.array(["ab"])]
    labels = [*plain, range(3)]
    parts = [lambda x, label=label: (abs(x[0] - 1), np.sign(x - 1), label) for label in labels]
    kept = {"checkpoint": tmp_path / "run", "unchanged": True}
    first, second = (insphere.minimize(parts, [5.0], **kept) for _ in "12")
    assert {term.summand: term.label for term in first.weights}[len(plain)] == range(3)
    for term in second.weights:
        expected = [*plain, "range(0, 3)"][term.summand]
        assert type(term.label) is type(expected) and repr(term.label) == repr(expected)


@pytest.mark.parametrize(("unchanged", "share"), [(True, 0.2), (False, 0.6)])
def test_a_sweep_keeps_the_tangents_of_the_same_function_wherever_it_stands(unchanged, share):
    result, cold, warm = insphere.minimize(partial(deviation, b=B.copy()), START), 0, 0
    for k, price in enumerate(np.linspace(0.1, 1, 8)):
        parts = [np.full(12, price), partial(deviation, b=B.copy())][:: (-1) ** k]
        with warnings.catch_warnings(action="error"):
            stored = pickle.loads(pickle.dumps(result))
            result = insphere.minimize(parts, warm_start=stored, unchanged=unchanged)
        assert_optimal(result, least(price))
        cold, warm = cold + insphere.minimize(parts).nfev, warm + result.nfev
    assert warm < share * cold


def test_a_function_that_has_changed_loses_its_tangents_with_a_warning():
    b = B + 5

    def changing(x):
        return deviation(x, b)

    earlier = insphere.minimize(changing, START)
    b -= 5
    with pytest.warns(insphere.WarmStartWarning, match="another answer") as caught:
        assert_optimal(insphere.minimize(changing, START, warm_start=earlier), least())
    assert caught[0].filename == __file__


def test_another_function_gets_no_false_bound_even_where_it_agrees_at_the_saved_points():
    def tent(x, left):
        pieces = [(x[0] - 1, [1]), (1 - x[0], [-1]), (left - 3 * x[0], [-3])]
        return max(pieces, key=lambda piece: piece[0])

    earlier = insphere.minimize(partial(tent, left=1.5), [0.0])
    with warnings.catch_warnings(action="ignore"):
        result = insphere.minimize([[2.0], partial(tent, left=1.25)], warm_start=earlier)
    assert_optimal(result, 1.125)


def test_the_word_that_functions_are_unchanged_covers_neither_their_order_nor_our_own_data():
    def far(x):
        return deviation(x, B + 5)

    both = insphere.minimize([deviation, far], START)
    swapped = insphere.minimize([far, deviation], START, warm_start=both, unchanged=True)
    assert swapped.fun == pytest.approx(both.fun, rel=2e-6) and swapped.nfev < both.nfev / 4

    empty = insphere.solve(insphere.Sublevel(deviation, least() - 1), START)
    higher = insphere.Sublevel(deviation, least() + 1)
    assert empty.status == "infeasible"
    assert insphere.solve(higher, START, warm_start=empty, unchanged=True).status == "feasible"

    steep, flat = (insphere.Quadratic(weight * np.eye(12)) for weight in (100, 1))
    earlier = insphere.minimize([steep, deviation], START)
    result = insphere.minimize([flat, deviation], START, warm_start=earlier, unchanged=True)
    assert result.bound <= insphere.minimize([flat, deviation], START).fun


def test_a_result_that_the_last_release_pickled_still_starts_a_run():
    with open(os.path.join(os.path.dirname(__file__), "result-0.1.pickle"), "rb") as file:
        earlier = pickle.load(file)
    result = insphere.minimize([[0.5] * 12, deviation], warm_start=earlier)
    assert_optimal(result, least(0.5))
    assert result.nfev < 0.7 * earlier.nfev


def test_a_warm_start_takes_other_bounds_and_keeps_labels():
    def labelled(x):
        return *deviation(x), x.copy()

    earlier = insphere.minimize(labelled, START)
    result = insphere.minimize(labelled, START, bounds=(-0.1, 0.1), warm_start=earlier)
    assert_optimal(result, insphere.minimize(labelled, START, bounds=(-0.1, 0.1)).fun)
    assert all(isinstance(t.label, np.ndarray) for t in result.weights if t.summand is not None)
    with pytest.raises(ValueError, match="warm start"):
        insphere.minimize(labelled, [0.0], warm_start=earlier)


def test_an_oracle_s_cuts_serve_the_next_run():
    line = partial(insphere.HalfSpace, np.ones(12))
    earlier = insphere.solve([outside_disc, line(45)])
    result = insphere.solve([line(44), outside_disc], warm_start=earlier)
    assert result.status == "infeasible" and {t.constraint for t in result.certificate} == {0, 1}
    with pytest.warns(insphere.WarmStartWarning):
        wider = partial(outside_disc, radius=3.0)
        assert insphere.solve([wider, line(44)], warm_start=earlier).status == "feasible"


def test_subproblems_that_are_solved_to_a_gap_end_with_a_bracket():
    def rough(x):
        value, slope = deviation(x)
        return insphere.Tangent(0.99 * value, 0.99 * slope, upper=1.005 * value)

    result = insphere.minimize(rough, START)
    assert result.status == "undecided" and "oracle's gap" in result.message
    assert result.bound <= least() <= result.fun <= result.bound + 0.025 * least()
    assert result.nfev <= insphere.minimize(deviation, START).nfev


def test_an_exception_has_a_result_to_go_on_from():
    whole = insphere.minimize(deviation, START).nfev
    lost = failing(deviation, whole - 5)

    def function(x):
        return lost(x)

    with pytest.raises(ConnectionError) as caught:
        insphere.minimize(function, START)
    so_far, lost = caught.value.insphere_result, deviation
    assert so_far.bound <= least() <= so_far.fun < least() + 0.1 and so_far.nfev == whole - 5
    result = insphere.minimize(function, START, warm_start=so_far)
    assert_optimal(result, least())
    assert result.nfev < whole / 2


def test_a_callback_s_exception_leaves_the_result():
    def draw(progress):
        if progress.nfev == 3:
            raise ZeroDivisionError

    minimizer = insphere.Minimizer(START, callback=draw)
    with pytest.raises(ZeroDivisionError) as caught:
        while (x := minimizer.ask()) is not None:
            minimizer.tell(*deviation(x))
    assert minimizer.result().fun == caught.value.insphere_result.fun <= deviation(START)[0]


def test_a_run_that_its_own_functions_refer_to_is_freed():
    class Study:
        def __init__(self):
            self.run = insphere.Minimizer(START, constraints=self.separate, callback=self.separate)
            self.run.ask()

        def separate(self, _):
            return None

    study = weakref.ref(Study())
    gc.collect()
    assert study() is None


def test_sets_models_and_results_can_be_pickled(tmp_path):
    sets = [insphere.Ball([0, 0], 2), insphere.Polyhedron(sp.eye_array(2), 1), outside_disc]
    sets += [insphere.MatrixInequality(np.eye(2), [np.eye(2)] * 2), insphere.Bounds(0, 9)]
    result = pickle.loads(pickle.dumps(insphere.solve(pickle.loads(pickle.dumps(sets)))))
    assert result.status == "infeasible" and str(result).isascii()
    assert pickle.loads(pickle.dumps(insphere.minimize(lambda x: deviation(x), START))).success

    (tmp_path / "m.lp").write_text("Minimize\n x\nSubject To\n c: x >= 3\nBounds\n x <= 4\nEnd\n")
    stored = pickle.dumps(insphere.read_model(tmp_path / "m.lp", maximize=True))
    (tmp_path / "m.lp").unlink()
    assert pickle.loads(stored).optimize().fun == pytest.approx(4)


def test_messages_are_ascii():
    with pytest.raises(ValueError) as caught:
        insphere.solve(lambda x: ([1.0], -5.0), dimension=1)
    faults = insphere.check_oracle(lambda x: ([1.0], -5.0), dimension=1)
    assert f"{caught.value}{faults}".isascii()


@pytest.mark.parametrize(
    "given",
    [
        lambda: {"bounds": [(-9, 9)]},
        lambda: {"bounds": zip([-9] * 12, [None] * 12, strict=True)},
        lambda: {"options": {"maxiter": 1e4, "maxfev": np.inf}},
    ],
)
def test_the_scipy_method_takes_what_scipy_s_own_do(given):
    result = so.minimize(deviation, START, jac=True, method=insphere.scipy_method, **given())
    assert result.success and result.fun == pytest.approx(least(), rel=2e-6)
