"""Noisy problems in whole runs: repeats, the budget, run folders, workers and the commands."""
# ruff: noqa: NPY002 (users draw from the global generator)

import json
import random
import warnings
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from typer.testing import CliRunner

import coneeps_dist as ce
from coneeps_dist.cli.app import app
from coneeps_dist.report import designs
from coneeps_dist.study.follower import Follower

TOML = """\
noisy = true
[variables]
a = [0, 1]
[objectives]
f = "min"
g = "max"
"""


def simulate(design):
    a, b = design["a"], design["b"]
    noise = 0.05 * np.random.standard_normal(2)
    return {"f": a + noise[0], "g": a - b + noise[1], "c": b + random.gauss(0, 0.05)}


def line(variables=None, evaluate=simulate, *, noisy=True, **more):
    variables = variables or {"a": (0, 1), "b": (0, 1)}
    objectives = {"f": "min", "g": "max"}
    return ce.Problem(variables, objectives, {"c": ">= 0.2"}, evaluate, noisy=noisy, **more)


def run(algorithm, budget, **options):
    return ce.optimize(algorithm, budget, **{"workers": 0, "progress": False} | options)


def repeats(result):
    """Marks the trials whose design had come before."""
    designs = list(zip(*(result.evaluations[name].to_pylist() for name in "ab"), strict=True))
    return np.array([design in designs[:i] for i, design in enumerate(designs)])


def invoke(*arguments):
    outcome = CliRunner().invoke(app, list(map(str, arguments)))
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


class Blind(ce.Strategy):
    def propose(self, n, run):
        return run.rng.random((50, 2))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    algorithm = ce.GuidedConeEpsMOEA(line(), seed=1)
    return algorithm, run(algorithm, 100, run_dir=tmp_path_factory.mktemp("noisy"))


def test_guided_search_keeps_clear_of_a_limit_and_confirms_its_front(finished):
    _, result = finished
    front, table = result.front, result.front.to_arrow()
    assert len(result.evaluations) == 100
    assert repeats(result)[-22:].all()
    assert len(front) >= 8
    assert np.ptp(front.x[:, 0]) > 0.9
    assert 0.2 < np.median(front.x[:, 1]) < 0.28
    assert min(table["chance_feasible"].to_pylist()) >= 0.95
    tried = Counter(zip(*(result.evaluations[name].to_pylist() for name in "ab"), strict=True))
    assert table["observations"].to_pylist() == [tried[a, b] for a, b in front.x]
    assert front.confirmation.startswith("The front is confirmed")


def test_every_reader_of_the_folder_has_the_live_front(finished):
    algorithm, result = finished
    live, folder = algorithm.front.to_arrow(), result.run_dir
    assert live.column_names[6:] == [
        *("f_low", "f_high", "g_low", "g_high", "c_low", "c_high"),
        *("observations", "chance_feasible"),
    ]
    assert ce.load(folder).front.to_arrow() == live
    assert ce.load(folder).refilter().to_arrow() == live
    assert Follower(folder).read().front.to_arrow() == live
    assert pa.ipc.open_file(folder / "front.arrow").read_all().to_pylist() == live.to_pylist()
    assert json.loads(invoke("export", folder, "--format", "json")) == live.to_pylist()
    assert 0 < len(result.refilter(epsilon=0.4).intervals.low) < len(live)
    status = invoke("status", folder)
    assert result.front.confirmation in " ".join(status.split())
    assert "±" in status.split("designs")[1]


def test_the_report_draws_the_intervals(finished):
    _, result = finished
    (trace,) = (trace for trace in ce.plot(result).data if trace.meta == "designs")
    table = result.front.to_arrow()
    assert np.add(trace.y, trace.error_y.array) == pytest.approx(table["g_high"].to_numpy())
    assert np.subtract(trace.x, trace.error_x.arrayminus) == pytest.approx(
        table["f_low"].to_numpy()
    )
    assert "The front is confirmed" in ce.write_report(result).read_text()
    ends = [column for column in designs.columns(result.front) if column["name"] == "f_low"]
    assert [(end["role"], end["scale"]) for end in ends] == [("interval", None)]


@pytest.mark.parametrize("search", [ce.ConeEpsMOEA, ce.EpsMOEA, ce.NSGA2, Blind])
def test_any_search_repeats_and_shows_estimates(search):
    kind, options = (ce.Algorithm, {"strategy": Blind()}) if search is Blind else (search, {})
    algorithm = kind(line(), seed=2, population_size=12, **options)
    result = run(algorithm, 70)
    again = repeats(result)
    assert again[-15:].all()
    assert 3 <= again[:50].sum() <= 15
    assert algorithm.front.to_arrow() == result.front.to_arrow()


def test_a_seeded_run_is_the_same_one_trial_at_a_time():
    state = np.random.get_state()[1].copy(), random.getstate()
    whole = run(ce.ConeEpsMOEA(line(), seed=3, population_size=10), 90).evaluations.to_pylist()
    assert (np.random.get_state()[1] == state[0]).all()
    assert random.getstate() == state[1]
    algorithm = ce.ConeEpsMOEA(line(), seed=3, population_size=10)
    algorithm.budget = 90
    for row in whole:
        trial = algorithm.ask()
        assert trial.params == {"a": row["a"], "b": row["b"]}
        algorithm.tell(trial, [row[name] for name in "fgc"])


@pytest.mark.parametrize("rules", [{}, {"allowed": lambda design: design["a"] < 2}])
def test_a_small_grid_uses_the_whole_budget(rules):
    grid = {"a": ce.Integer(0, 2), "b": ce.Integer(0, 1)}
    algorithm = ce.ConeEpsMOEA(line(grid, **rules), seed=0)
    for _ in range(15):
        for trial in algorithm.ask(4):
            algorithm.tell(trial, simulate(trial.params))
    assert algorithm.recorder.book.finished == 60
    assert algorithm.front.x.tolist() == [[a, 1] for a in range(2 if rules else 3)]
    assert algorithm.front.intervals.observations.min() > 10


def test_a_stopped_run_says_so_and_a_larger_budget_searches_on(tmp_path, capsys):
    def algorithm():
        return ce.ConeEpsMOEA(line(), seed=4, population_size=10)

    run(algorithm(), 1000, run_dir=tmp_path, progress=True, callback=lambda s: s.finished >= 14)
    assert "The front is not yet confirmed" in capsys.readouterr().err
    assert repeats(run(algorithm(), 50, run_dir=tmp_path))[-11:].all()
    with ce.Study(algorithm(), tmp_path) as study:
        study.retract(study.front.ids[:2])
    (tmp_path / "state.zip").unlink()
    result = run(live := algorithm(), 100, run_dir=tmp_path)
    assert repeats(result)[50:75].sum() < 10
    assert repeats(result)[-20:].all()
    assert result.front.to_arrow() == live.front.to_arrow()
    assert len(set(result.evaluations["f"].to_pylist())) == 102
    with pytest.raises(ce.RunFolderError, match="noisy was True and is now False"):
        ce.Study(ce.ConeEpsMOEA(line(noisy=False), seed=4, population_size=10), tmp_path)


def test_equal_rows_of_a_warm_start_each_count_and_only_once(tmp_path, finished):
    row = {"a": 0.5, "b": 0.5, "f": 1, "g": 2, "c": 3}
    for rows, added in (2, 2), (2, 0), (3, 1):
        with ce.Study(ce.ConeEpsMOEA(line()), tmp_path) as study:
            assert ce.warm_start(study, [row] * rows).added == added
            assert study.front.intervals.observations.tolist() == [rows]
    _, result = finished
    assert ce.warm_start(algorithm := ce.ConeEpsMOEA(line()), result.run_dir).added == 100
    assert algorithm.front.to_arrow() == result.front.to_arrow()
    taken = ce.warm_start(ce.ConeEpsMOEA(line()), result.front)  # estimates are no observations
    assert (taken.added, taken.queued) == (0, len(result.front))


def test_workers_draw_anew_from_the_global_generators(ray_session, tmp_path):
    def evaluate(design):
        outputs = {"f": np.random.random(), "g": random.random(), "c": 1}
        np.random.seed(0)  # as an import might, on each worker
        random.seed(0)
        return outputs

    problem = line({"a": ce.Integer(0, 1), "b": ce.Integer(0, 1)}, evaluate)
    result = run(algorithm := ce.ConeEpsMOEA(problem), 40, workers=2, run_dir=tmp_path)
    assert len({*result.evaluations["f"].to_pylist(), *result.evaluations["g"].to_pylist()}) == 80
    assert result.front.to_arrow() == algorithm.front.to_arrow()
    algorithm.budget = 44
    with ce.SharedStudy(algorithm, tmp_path) as shared:
        for trial in shared.ask(4):
            shared.tell(trial, {"f": 0.4, "g": 0.6, "c": 1})
        assert shared.finished == 44
        assert shared.front.to_arrow() == ce.load(tmp_path).front.to_arrow()


def test_the_commands_repeat_and_confirm(tmp_path):
    (problem := tmp_path / "line.toml").write_text(TOML)
    folder, rng, asked = tmp_path / "run", np.random.default_rng(0), []
    options = "--problem", problem, "--algorithm", "cone", "--budget", 18, "--seed", 0, "-n", 6
    for _ in range(3):
        trials = json.loads(invoke("ask", folder, *options))
        asked += [trial["params"]["a"] for trial in trials]
        told = [{"id": t["id"], "outputs": dict.fromkeys("fg", rng.random())} for t in trials]
        invoke("tell", folder, json.dumps(told))
    assert set(asked[14:]) <= set(asked[:14])
    extra = {"params": {"a": 0.125}, "outputs": {"f": 0, "g": 0}}
    assert json.loads(invoke("tell", folder, json.dumps([extra, extra])))["recorded"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML.replace("true", '"yes"'), "noisy must be true or false"),
        (TOML.replace("noisy", "noise"), "Did you mean 'noisy'"),
        (TOML.removeprefix("noisy = true") + "noisy = true", "Put it at the top"),
    ],
)
def test_a_slip_in_the_toml_key_is_named(tmp_path, text, message):
    (path := tmp_path / "line.toml").write_text(text)
    with pytest.raises(ce.InputError, match=message):
        ce.simulators.read_toml(path)


@pytest.mark.parametrize(
    ("noisy", "varies", "said"),
    [(False, True, "noisy=True"), (True, False, "fixes its own seed"), (False, False, None)],
)
def test_repeats_that_belie_the_problem_are_pointed_out_once(tmp_path, noisy, varies, said):
    def evaluate(design):
        return {"f": design["a"] + varies * random.random(), "g": design["b"], "c": 1}

    problem = line({"a": ce.Integer(0, 1), "b": ce.Integer(0, 1)}, evaluate, noisy=noisy)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for budget in 40, 60:
            run(ce.ConeEpsMOEA(problem, allow_repeats=True), budget, run_dir=tmp_path)
    assert [said in str(warning.message) for warning in caught] == [True] * bool(said)


@pytest.mark.parametrize("noisy", [False, True])
def test_check_speaks_of_noise_only_if_the_problem_does_not(tmp_path, noisy):
    (path := tmp_path / f"model_{noisy}.py").write_text(
        "import random, coneeps_dist as ce\n"
        f"problem = ce.Problem.from_arrays([0], [1], 1, lambda x: random.random(), noisy={noisy})\n"
    )
    assert invoke("check", path).count("noisy = true") == (not noisy)
