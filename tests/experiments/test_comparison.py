import functools
import os
import signal
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coneeps_dist as ce
from coneeps_dist.experiments import findings, published, settings, store
from coneeps_dist.experiments.cases import read_cases
from coneeps_dist.experiments.entrants import plan

SEGMENT = ce.Problem(
    {"x": (0, 1), "waste": (0, 1)},
    {"cost": "min", "gain": "max"},
    evaluate=lambda d: {"cost": 1e6 * (d["x"] + d["waste"]), "gain": d["x"]},
)


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Small, in this process, and without the figures, which are slow to draw."""
    monkeypatch.setattr(findings, "can_draw", lambda: False)
    options = {"problems": ["zdt1"], "algorithms": ["cone", "nsga2"], "runs": 2, "budget": 300}
    return functools.partial(
        ce.experiments.compare, **options, run_dir=tmp_path, workers=0, progress=False
    )


def exact(problem, budget, seed):
    return [[0, 0], [5e5, 0.5], [1e6, 1]]


def wasteful(problem, budget, seed):
    return [[(0.6 + seed / 100) * 1e6, 0.5]]


def test_the_papers_design_has_159_million_evaluations():
    jobs = plan(read_cases(list(settings.SETTINGS), None), settings.ALGORITHMS, 50)
    assert len({job[:3] for job in jobs}) == 6 * 16 * 50
    assert sum(job.settings["budget"] for job in jobs) == 159_000_000
    used = {job[:2]: job.settings for job in jobs}
    assert used["dtlz7", "cone"]["epsilon"] == [0.12, 0.12, 0.30]
    assert used["dtlz7", "eps"]["epsilon"] == [0.05] * 3
    assert used["zdt2", "spea2"]["eta_crossover"] == 2
    assert not used["dtlz8", "nsga2"]["constraints"]  # the penalty has taken their place


def test_more_objectives_bring_the_calculated_epsilon():
    job = plan(read_cases("dtlz2-4", None), ["cone(kappa=0.2)"], 2)[0]
    assert (job.settings["epsilon"], job.settings["kappa"]) == ([0.304084] * 4, 0.2)


def test_a_run_is_what_optimize_gives_and_is_scored_as_in_the_paper(compare, tmp_path):
    scores = compare(budget=3000).tables["scores"].to_pandas().set_index(["algorithm", "seed"])
    runs = pd.read_feather(tmp_path / "runs.arrow").set_index(["algorithm", "seed"])
    problem = ce.testproblems.get("zdt1")
    cone, nsga2 = ce.ConeEpsMOEA(problem, 0.0198, seed=2), ce.NSGA2(problem, seed=2)
    for name, algorithm in ("cone", cone), ("nsga2", nsga2):
        ce.optimize(algorithm, 3000, workers=0, progress=False)
        assert np.array_equal(np.stack(runs.front[name, 2]), algorithm.front.f)
    f, row = cone.front.f, scores.loc["cone", 2]
    assert row.convergence == ce.indicators.convergence(f, problem.true_front(1000))
    assert row.hypervolume == ce.indicators.hypervolume(f, [1.1, 1.1]) > 0
    assert row.coverage == ce.indicators.coverage([f, nsga2.front.f])[0]


@pytest.mark.parametrize("true_fronts", [None, {"segment": exact(None, 0, 0)}])
def test_own_problems_are_scored_in_spans_with_their_signs(compare, true_fronts):
    found = compare(
        problems={"segment": SEGMENT}, algorithms=[exact, wasteful], runs=5, true_fronts=true_fronts
    )
    scores = found.tables["scores"].to_pandas().set_index(["algorithm", "seed"])
    assert scores.convergence["wasteful", 1] == pytest.approx(0.11)
    assert scores.hypervolume["wasteful", 1] == pytest.approx((1.1 - 0.61) * 0.6)
    assert scores.coverage["exact", 1] == 1

    means = found.tables["means"].to_pandas()
    overall = means[means.problem.isna()].set_index(["algorithm", "indicator"])
    assert overall["rank"]["exact"].tolist() == [1] * 5
    assert overall["mean"]["wasteful", "convergence"] == pytest.approx(0.13 / 0.15)
    pair = found.tables["pairs"].to_pylist()[0]
    assert (pair["algorithm"], pair["minus"], pair["significant"]) == ("wasteful", "exact", True)
    assert 0 < pair["low"] < pair["difference"] < pair["high"]


def test_classes_and_functions_make_algorithms(compare):
    algorithms = {
        "class": ce.NSGA2,
        "function": lambda problem, seed: ce.NSGA2(problem, seed=seed),
        "partial": functools.partial(ce.NSGA2, population_size=10),
        "name": "nsga2(population_size=10)",
    }
    scores = compare(problems={"segment": SEGMENT}, algorithms=algorithms).tables["scores"]
    by_name = scores.to_pandas().groupby("algorithm").igd_plus.sum()
    assert by_name["class"] == by_name["function"] != by_name["partial"] == by_name["name"]


def test_a_run_with_nothing_feasible_counts_as_the_worst(compare):
    def unlucky(problem, budget, seed):
        return [] if seed == 1 else exact(problem, budget, seed)

    found = compare(problems={"segment": SEGMENT}, algorithms=[unlucky, wasteful])
    assert "Runs with nothing feasible: 1" in str(found)
    assert found.tables["means"].to_pylist()[0]["mean"] == pytest.approx((1 + 0) / 2)


def test_it_resumes_after_an_error_and_extends_without_repeating(compare, tmp_path):
    calls, broken = [], {3}

    def counted(problem, budget, seed):
        if seed in broken:
            raise KeyboardInterrupt
        calls.append(seed)
        return [[seed, 1]]

    with pytest.raises(KeyboardInterrupt):
        compare(algorithms=[counted, "cone"], runs=4)
    assert len(pd.read_feather(tmp_path / "runs.arrow")) == 4
    broken.clear()
    compare(algorithms=[counted, "cone"], runs=4)
    compare(algorithms=[counted, "eps"], runs=5)
    assert compare(algorithms=[counted, "cone"], runs=2).tables["scores"].num_rows == 4
    assert calls == [1, 2, 3, 4, 5]
    assert len(pd.read_feather(tmp_path / "runs.arrow")) == 5 + 4 + 5


def test_changed_settings_are_refused_by_name(compare):
    compare(problems={"p": SEGMENT})
    with pytest.raises(ce.RunFolderError, match="cone on p with budget 300, not 400"):
        compare(problems={"p": SEGMENT}, budget=400)
    with pytest.raises(ce.RunFolderError, match=r"kappa 0\.5, not 0\.1"):
        compare(problems={"p": SEGMENT}, algorithms={"cone": "cone(kappa=0.1)", "b": "eps"})
    swapped = ce.Problem(SEGMENT.variables, {"gain": "max", "cost": "min"}, {}, SEGMENT.evaluate)
    with pytest.raises(ce.RunFolderError, match="objectives"):
        compare(problems={"p": swapped})


def test_an_option_that_a_later_release_adds_does_not_block_a_resume(compare, monkeypatch):
    before, create = compare().tables["scores"], ce.Algorithm.__init__

    @functools.wraps(create)
    def with_a_new_option(self, *arguments, **options):
        create(self, *arguments, **options)
        self.settings["new"] = 1

    monkeypatch.setattr(ce.Algorithm, "__init__", with_a_new_option)
    assert compare().tables["scores"] == before


@pytest.mark.parametrize("damage", ["cut", "empty", "zeroed", "foreign"])
def test_a_damaged_file_is_named_and_left_alone(compare, tmp_path, damage):
    compare()
    path = tmp_path / "runs.arrow"
    data = path.read_bytes()
    last = np.float64(pd.read_feather(path).front.iloc[-1][-1][-1]).tobytes()
    data = {
        "cut": data[:-20],
        "empty": b"",
        "zeroed": data.replace(last, bytes(8)),
        "foreign": (tmp_path / "means.arrow").read_bytes(),
    }[damage]
    path.write_bytes(data)
    with pytest.raises(ce.RunFolderError, match=r"Cannot read .*runs\.arrow"):
        compare()
    assert path.read_bytes() == data


def test_a_folder_has_one_writer(compare, tmp_path, monkeypatch):
    monkeypatch.setattr(store.files, "_LOCK_PATIENCE", 0)
    with store.opened(tmp_path), pytest.raises(ce.RunFolderError, match="in use"):
        compare()


def test_ray_gives_the_same_runs(compare, ray_session, tmp_path):
    def elsewhere(problem, budget, seed):
        return [[os.getpid(), seed]]

    options = {"problems": {"a": "dtlz8", "b": SEGMENT}}
    here = compare(**options).tables["scores"].drop_columns("cpu_seconds")
    there = compare(**options, workers=2, run_dir=tmp_path / "ray").tables["scores"]
    assert there.drop_columns("cpu_seconds") == here
    compare(algorithms={"a": elsewhere, "b": elsewhere}, workers=2, run_dir=tmp_path / "pids")
    fronts = pd.read_feather(tmp_path / "pids" / "runs.arrow").front
    assert os.getpid() not in {front[0][0] for front in fronts}


@pytest.mark.parametrize("workers", [0, 1])
def test_a_broken_simulator_stops_it_with_the_cause(compare, ray_session, workers):
    broken = ce.Problem({"x": (0, 1)}, {"f": "min"}, evaluate=lambda design: 1 / 0)
    with pytest.raises(ce.TooManyFailuresError, match=r"(?s)cone on p, seed 1.*ZeroDivisionError"):
        compare(problems={"p": broken}, workers=workers)


def test_a_trial_that_hangs_fails_and_the_run_goes_on(compare):
    def simulate(x):
        time.sleep(999 * (ce.current_trial().id == 1))
        return x[0], -x[0]

    problem = ce.Problem.from_arrays([0], [1], 2, simulate)
    found = compare(problems={"p": problem}, algorithms=[ce.SPEA2, "nsga2"], budget=4, timeout=0.2)
    assert found.tables["scores"]["size"].to_pylist() == [3] * 4


def test_a_run_that_a_signal_cuts_short_is_not_saved(compare, tmp_path):
    problem = ce.Problem.from_arrays([0], [1], 1, lambda x: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(SystemExit):
        compare(problems={"p": problem})
    assert not list(tmp_path.rglob("*.arrow"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problems": ["zdt11"]}, "Did you mean 'zdt1'"),
        ({"problems": []}, "at least one problem"),
        ({"problems": [SEGMENT]}, "needs a name"),
        ({"problems": {"p": SEGMENT}, "budget": None}, "budget for p"),
        ({"problems": {"p": ce.Problem({"x": (0, 1)}, {"f": "min"})}}, "no simulator"),
        ({"algorithms": "cone"}, "two algorithms"),
        ({"algorithms": ["cone", "cone"]}, "twice"),
        ({"algorithms": ["cone", "spea3"]}, "Did you mean 'spea2'"),
        ({"algorithms": ["cone", "cone(kapa=0.1)"]}, "no option 'kapa'"),
        ({"algorithms": ["cone", "cone(kappa=1)"]}, "kappa must be"),
        ({"algorithms": ["cone", "cone(kappa=print(1))"]}, "Cannot read"),
        ({"algorithms": ["cone", "cone(seed=1)"]}, "Leave the seed out"),
        ({"algorithms": {"a": "cone", "b": ce.NSGA2(SEGMENT)}}, "its class"),
        ({"algorithms": {"a": "cone", "b": lambda problem: 0}}, r"\(problem, seed\)"),
        ({"budget": {"zdt2": 5}}, "not among the problems"),
        ({"true_fronts": {"zdt1": [[1, 2, 3]]}}, "rows of 2 objectives"),
        ({"runs": 1}, "2 or more"),
        ({"address": "auto"}, "takes no address"),
    ],
)
def test_a_mistake_is_named_before_any_run(compare, tmp_path, options, message):
    with pytest.raises(ce.InputError, match=message):
        compare(**options)
    assert not list(tmp_path.iterdir())


def test_the_papers_six_are_set_beside_its_orderings(compare):
    found = compare(problems=["deb52"], algorithms=settings.ALGORITHMS, budget=None)
    report = (found.folder / "report.md").read_text()
    spread = report.partition("\n| Δ ")[2].splitlines()[2]
    ours = found.tables["scores"].to_pandas().groupby("algorithm", sort=False).diversity.mean()
    tau = stats.kendalltau(ours, [0.53, 0.99, 0.32, 0.33, 0.20, 0.41]).statistic  # Table 7
    assert float(spread.split("|")[-2]) == round(tau, 2)
    assert len(published.MEANS) == 16 * 4 - 2
    shares = report.partition("share of the true front's")[2].partition("\n| deb52 ")[2]
    cone, theirs = shares.split("|")[3].split()
    front = ce.testproblems.get("deb52").true_front(1000)
    share = 0.2806 / ce.indicators.hypervolume(front, 1.1 * front.max(axis=0))  # Table 4
    assert (float(cone), theirs) == (pytest.approx(share, abs=0.001), "(0.99)")


@pytest.mark.parametrize(("name", "scale"), [("dtlz1", 0.125), ("dtlz3", 0.5)])
def test_the_eased_problems_have_one_wave_and_the_papers_settings(name, scale):
    eased, plain = read_cases([f"{name}-2pi", name], None)
    x = np.full(len(plain.problem.variables), 0.5)
    x[-1] = 0.6  # on a local front of the plain problem
    assert plain.problem.evaluate(x)[0] == pytest.approx(scale * 2)
    assert eased.problem.evaluate(x)[0] == pytest.approx(scale * (102 - 100 * np.cos(0.2 * np.pi)))
    assert (eased.as_in_paper, eased.settings) == (name, plain.settings)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text_in_the_report_and_the_figures(tmp_path):
    name = "../<b>|$\\oops$\x1b[31m"
    options = {"runs": 2, "budget": 9, "run_dir": tmp_path, "workers": 0}
    ce.experiments.compare({name: SEGMENT}, {name: exact, "b": wasteful}, **options)
    report = (tmp_path / "report.md").read_text()
    assert r"../\<b\>\|\$\\oops\$ \[31m" in report
    images = [line.partition("(")[2][:-1] for line in report.splitlines() if line.startswith("!")]
    assert len(images) == 4
    for image in images:
        assert Path(image).name == image
        assert (tmp_path / image).read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib_there_are_tables_and_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "find_spec", lambda name: None)
    with pytest.warns(ce.ConeEpsWarning, match="Matplotlib is missing"):
        ce.experiments.compare(
            {"p": SEGMENT}, [exact, wasteful], runs=2, budget=9, run_dir=tmp_path, workers=0
        )
    assert "wasteful" in (tmp_path / "report.md").read_text()
