"""What every algorithm must do alike."""

import math
import random

import moocore
import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.algorithms.registry import ALGORITHMS, algorithm_class
from tests.problems import beam, bowls, mixed, outcomes, plain, simulate, step

STEADY_STATE = ["cone", "eps", "guided"]
GENERATIONAL = [name for name in ALGORITHMS if name not in STEADY_STATE]


@pytest.fixture(params=ALGORITHMS)
def make(request):
    def create(problem, **options):
        return algorithm_class(request.param)(
            problem, **{"seed": 1, "population_size": 20} | options
        )

    return create


def run(algorithm, budget, run_dir=None, **options):
    return ce.optimize(algorithm, budget, 0, run_dir, progress=False, **options)


def test_it_finds_the_front(make):
    algorithm = make(plain())
    step(algorithm, 400)
    f = algorithm.front.f
    assert f.tolist() == [list(bowls(x)) for x in algorithm.front.x]
    assert moocore.is_nondominated(f).all()
    assert moocore.hypervolume(f, ref=[1, 1]) > 0.74  # of 5/6


def test_users_see_their_own_names_values_and_signs(make):
    algorithm = make(mixed())
    step(algorithm, 100)
    rows = algorithm.front.to_arrow().to_pylist()
    assert len(rows) == len(algorithm.front) > 3
    for row, f in zip(rows, algorithm.front.f.tolist(), strict=True):
        assert row == row | beam(row)
        assert f == [row["mass"], row["stiffness"]]
        assert row["stress"] <= 250
    assert moocore.is_nondominated(algorithm.front.f, maximise=[False, True]).all()


def test_a_seed_fixes_the_run_and_global_generators_are_left_alone(make):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    runs = [[t.params for t in step(make(mixed(), seed=seed), 60)] for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_a_result_counts_once(make):
    algorithm = make(plain())
    trial = algorithm.ask()
    algorithm.tell(trial, [1.0, 2.0])
    algorithm.tell(trial.id, {"f1": 1, "f2": 2})
    with pytest.raises(ce.ConflictingResultError):
        algorithm.tell(trial, [1.0, 1.0])
    with pytest.raises(ce.ConflictingResultError):
        algorithm.fail(trial)
    assert algorithm.front.f.tolist() == [[1, 2]]
    assert run(algorithm, 1).evaluations["id"].to_pylist() == [trial.id]


@pytest.mark.parametrize("unknown", [1, -1, 10**30, "0", None, True])
def test_an_unknown_id_is_refused(make, unknown):
    algorithm = make(plain())
    algorithm.ask()
    with pytest.raises(ce.UnknownTrialError):
        algorithm.tell(unknown, [1, 2])


def test_unreadable_outputs_change_nothing(make):
    algorithm, good = make(mixed()), {"mass": 1, "stiffness": 2, "stress": 3}
    trial = algorithm.ask()
    for outputs, named in [
        (good | {"stiffness": "2"}, "stiffness"),
        (good | {"mass": None}, "mass"),
        (good | {"mass": [1, 2]}, "mass"),
        ([1, 2], "stress is missing"),
        ([1, 2, 3, 4], "got 4"),
        ({"mass": 1, "stifness": 2, "stress": 3}, "'stiffness' is missing"),
        ("123", "mass, stiffness, stress"),
        (None, "mass, stiffness, stress"),
        (good | {"stress": True}, "<= 250"),
        (good | {"stress": np.True_}, "<= 250"),
    ]:
        with pytest.raises(ce.InputError, match=named):
            algorithm.tell(trial, outputs)
    algorithm.tell(trial, good)
    assert algorithm.front.f.tolist() == [[1, 2]]


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("name", ["mass", "stress"])
@pytest.mark.filterwarnings("ignore:All 1 trials failed")
def test_a_value_that_is_not_finite_fails_the_trial(make, name, value):
    algorithm = make(mixed())
    algorithm.tell(algorithm.ask(), {"mass": 1, "stiffness": 2, "stress": 3} | {name: value})
    (row,) = run(algorithm, 1).evaluations.to_pylist()
    assert row["status"] == "failed"
    assert f"{name} is" in row["error"]
    assert len(algorithm.front) == 0


def test_any_order_of_telling_and_failing_never_stalls(make):
    algorithm = make(plain(), population_size=6)
    ids = []
    for _ in range(20):
        first, second, third = algorithm.ask(3)
        algorithm.tell(third, bowls(third.x))
        algorithm.tell(second, bowls(second.x))
        algorithm.fail(first, "mesh error")
        ids += first.id, second.id, third.id
    assert ids == list(range(60))
    assert len(algorithm.front)


def test_it_recovers_from_a_first_population_that_all_failed(make):
    algorithm = make(plain())
    for _ in range(45):
        algorithm.fail(algorithm.ask())
    assert algorithm.front.note == "All 45 trials failed."
    step(algorithm, 45)
    assert len(algorithm.front)


@pytest.mark.parametrize(
    "second",
    [lambda f: 3.0, lambda f: f - 1e3, lambda f: f * 1e-12, lambda f: 1e15 * (1 + f)],
    ids=["constant", "negative", "tiny", "huge"],
)
@pytest.mark.filterwarnings("error")
def test_an_objective_may_have_any_scale(make, second):
    algorithm = make(plain(lambda x: (bowls(x)[0], second(bowls(x)[1]))))
    result = run(algorithm, 200)
    everything = np.column_stack([result.evaluations[name] for name in ("f1", "f2")])
    for front in algorithm.front, result.front:
        assert moocore.is_nondominated(front.f).all()
        assert len(front) == 1 if second(0) == 3 else len(front) > 8
    assert result.front.f.min(axis=0).tolist() == everything.min(axis=0).tolist()


def test_a_single_objective_works(make):
    problem = ce.Problem({"x": (-1, 1)}, {"f": "max"}, evaluate=lambda d: -(d["x"] ** 2))
    algorithm = make(problem)
    step(algorithm, 150)
    assert algorithm.front.f.tolist() == [[pytest.approx(0, abs=1e-2)]]


def test_choices_and_integers_keep_their_values(make, tmp_path):
    problem = ce.Problem(
        {"size": ce.Choice([10, 20, 30]), "n": ce.Integer(-2, 3), "x": (0, 1)},
        {"f": "max", "g": "min"},
        evaluate=lambda d: {"f": d["size"] + d["n"], "g": d["x"] + d["n"]},
    )
    algorithm = make(problem)
    trial = algorithm.ask()
    assert trial.x.tolist() == list(trial.params.values())
    assert [type(value) for value in trial.params.values()] == [int, int, float]
    run(algorithm, 120, tmp_path)
    result = ce.load(tmp_path)
    assert set(result.evaluations["size"].to_pylist()) == {10, 20, 30}
    assert set(result.evaluations["n"].to_pylist()) == set(range(-2, 4))
    assert str(result.evaluations["n"].type) == "int64"
    assert 30 in result.front.x[:, 0]
    assert 30 in result.front.to_arrow()["size"].to_pylist()


def test_with_nothing_feasible_the_front_is_empty_and_says_why(make, tmp_path):
    problem = mixed(lambda design: beam(design) | {"stress": 300 + design["thickness"]})
    algorithm = make(problem)
    result = run(algorithm, 70, tmp_path)
    least = min(result.evaluations["stress"].to_pylist())
    for front in algorithm.front, result.front:
        assert front.f.shape == (0, 2)
        assert "stress = " in front.note
        assert front.least_violating.to_arrow()["stress"][0].as_py() == least


def test_no_design_is_simulated_twice_unless_repeats_are_allowed(make):
    grid = {"a": ce.Integer(1, 3), "b": ce.Integer(1, 3)}
    problem = ce.Problem(
        grid, {"f": "min", "g": "max"}, evaluate=lambda d: (d["a"], d["a"] * d["b"])
    )
    algorithm = make(problem)
    rows = run(algorithm, 50).evaluations.to_pylist()
    assert sorted((row["a"], row["b"]) for row in rows) == [
        (a, b) for a in (1, 2, 3) for b in (1, 2, 3)
    ]
    assert algorithm.ask() is None
    assert algorithm.ask(2) == []
    assert len(run(make(problem, allow_repeats=True), 50).evaluations) == 50


def test_added_results_and_designs(make):
    algorithm = make(plain())
    assert algorithm.add([0.5, 0, 0], [0.25, 0.25])
    assert not algorithm.add({"x1": 0.5, "x2": 0, "x3": 0}, [0.25, 0.25])
    assert not algorithm.add([0.5, 0, 0])
    assert algorithm.add([1, 0, 0])
    with pytest.raises(ce.InputError, match="x1"):
        algorithm.add([5, 0, 0], [1, 1])
    evaluations = run(algorithm, 5).evaluations
    assert evaluations["added"].to_pylist() == [True] + [False] * 5
    assert evaluations["x1"].to_pylist()[:2] == [0.5, 1]
    assert [0.25, 0.25] in algorithm.front.f.tolist()


@pytest.mark.parametrize("lose", [None, "state.zip"])
def test_a_restart_gives_the_same_trials_and_front(make, tmp_path, lose):
    whole = run(make(mixed()), 200)
    run(make(mixed()), 100, tmp_path)
    if lose:
        (tmp_path / lose).unlink()
    resumed = run(make(mixed()), 200, tmp_path)
    assert len(resumed.evaluations) == 200
    assert resumed.front.ids.tolist() == resumed.refilter().ids.tolist()
    assert outcomes(resumed) == outcomes(whole)
    assert resumed.front.to_arrow() == whole.front.to_arrow()


def test_optimize_gives_the_trials_of_a_plain_loop(make):
    trials = step(make(plain()), 130)
    assert run(make(plain()), 130).evaluations["x1"].to_pylist() == [t.x[0] for t in trials]


@pytest.mark.parametrize("name", GENERATIONAL)
def test_the_order_of_telling_does_not_matter_to_a_generational_algorithm(name):
    fronts = []
    for order in 1, -1:
        algorithm = algorithm_class(name)(mixed(), seed=1, population_size=20)
        for _ in range(5):
            trials = algorithm.ask(99)
            assert algorithm.ask() is None
            for trial in trials[::order]:
                algorithm.tell(trial, simulate(algorithm.problem, trial))
        fronts.append(algorithm.front.to_arrow())
    assert fronts[0] == fronts[1]


@pytest.mark.parametrize("name", STEADY_STATE)
def test_a_steady_state_algorithm_never_waits(name):
    algorithm = algorithm_class(name)(plain(), population_size=10)
    assert len({tuple(trial.x) for trial in algorithm.ask(150)}) == 150


@pytest.mark.parametrize("name", STEADY_STATE)
@pytest.mark.parametrize(
    "epsilon", [[1, 1, 1], [1], 0, -1, math.nan, [1, math.inf], "0.1", {"f1": 1}, {"f1": 1, "g": 1}]
)
def test_a_bad_epsilon_is_refused(name, epsilon):
    with pytest.raises(ce.InputError, match="epsilon"):
        algorithm_class(name)(plain(), epsilon=epsilon)


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("kappa", [-0.1, 1, math.nan])
def test_a_bad_kappa_is_refused(name, kappa):
    with pytest.raises(ce.InputError, match="kappa"):
        algorithm_class(name)(plain(), kappa=kappa)


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize(("epsilon", "fault"), [(100, "one point"), (1e-9, "keeps growing")])
def test_an_unsuitable_epsilon_gets_one_warning_with_a_value(name, epsilon, fault):
    problem = ce.Problem.from_arrays([0], [1], 2, lambda x: (x[0], 1 - x[0]))
    with pytest.warns(ce.ConeEpsWarning, match=rf"{fault}.* try epsilon=\[0\.0") as caught:
        run(algorithm_class(name)(problem, epsilon, seed=1), 500)
    assert len(caught) == 1


def test_every_algorithm_takes_the_settings_of_the_front(make, tmp_path):
    problem = ce.Problem.from_arrays([0], [1], 2, lambda x: (x[0], 1 - x[0]))
    result = run(make(problem, epsilon=0.2, kappa=0.3, front_size=6), 60, tmp_path)
    assert 4 <= len(result.front) <= 11
    with pytest.raises(ce.RunFolderError, match=r"kappa was 0\.3 and is now 0\.5"):
        run(make(problem, epsilon=0.2, front_size=6), 60, tmp_path)


def test_a_misspelt_option_is_not_swallowed(make):
    with pytest.raises(TypeError, match="popsize"):
        make(plain(), popsize=10)
