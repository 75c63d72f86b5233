"""What `optimize` does alike in this process and on Ray."""

import math
import multiprocessing
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.algorithms.steady_state import SteadyState
from tests.problems import bowls, outcomes, plain
from tests.processes import is_gone, wait_until


@pytest.fixture(params=[0, 1], ids=["in_process", "on_ray"])
def workers(request):
    if request.param:
        request.getfixturevalue("ray_session")
    return request.param


def test_each_fault_fails_its_own_trial_after_the_retries(workers, tmp_path):
    class Unpicklable(Exception):
        def __init__(self, text):
            super().__init__(text)
            self.lock = threading.Lock()

    def simulate(x):
        trial = ce.current_trial()
        if trial.id == 1:
            raise Unpicklable("mesh error")
        if trial.id == 2:
            return 1.0, math.nan
        if trial.id == 3:
            return "junk"
        if trial.id == 4:
            sys.exit("solver gave up")
        if trial.id == 5 and trial.attempt == 1:
            raise TimeoutError("no licence")
        return {"f1": x[0], "f2": -x[0], "attempt": trial.attempt, "seed": trial.seed}

    algorithm = ce.ConeEpsMOEA(plain(simulate), seed=1)
    result = ce.optimize(algorithm, 8, workers, tmp_path, retries=1)
    rows = result.evaluations.to_pylist()
    assert [row["status"] == "ok" for row in rows] == [1, 0, 0, 0, 0, 1, 1, 1]
    assert [row["attempts"] for row in rows] == [1, 2, 2, 2, 2, 2, 1, 1]
    assert "Unpicklable: mesh error" in rows[1]["error"]
    assert 'raise Unpicklable("mesh error")' in rows[1]["error"]
    assert "f2 is NaN" in rows[2]["error"]
    assert "junk" in rows[3]["error"]
    assert "solver gave up" in rows[4]["error"]
    assert rows[5]["attempt"] == 2
    assert len({row["seed"] for row in rows} - {None}) == 4
    assert sorted(algorithm.front.ids) == sorted(result.front.ids) == [0, 5, 6, 7]


def test_a_timeout_kills_the_trial_and_its_children(workers, tmp_path):
    def simulate(x):
        if ce.current_trial().id == 150:  # among cheap trials, which go in batches
            children = [subprocess.Popen(["sleep", "999"], start_new_session=s) for s in (0, 1)]
            (tmp_path / "pids").write_text(" ".join(str(child.pid) for child in children))
            children[0].wait()
        return bowls(x)

    result = ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 200, workers, timeout=1)
    rows = result.evaluations.to_pylist()
    assert [row["id"] for row in rows] == list(range(200))
    assert [row["id"] for row in rows if row["error"]] == [150]
    assert "timeout of 1 s" in rows[150]["error"]
    assert "in simulate" in rows[150]["error"]
    wait_until(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()))


def test_a_streak_of_failures_stops_the_run_and_shows_the_first(workers, tmp_path):
    def simulate(x):
        raise KeyError(f"fault {ce.current_trial().id}")

    with pytest.raises(ce.TooManyFailuresError, match=r"(?s)20 failed.*Traceback.*fault 0"):
        ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 1000, workers, tmp_path)
    assert len(ce.load(tmp_path).evaluations) == 20
    mended = ce.optimize(ce.ConeEpsMOEA(plain()), 30, 0, tmp_path)
    assert mended.evaluations["status"].to_pylist() == ["failed"] * 20 + ["ok"] * 10


def test_a_time_limit_ends_the_run_in_mid_trial(workers, tmp_path, capsys):
    algorithm = ce.ConeEpsMOEA(plain(lambda x: time.sleep(999)))
    result = ce.optimize(algorithm, 10, workers, tmp_path, time_limit=0.5)
    assert len(result.evaluations) == 0
    assert "the time limit is reached" in capsys.readouterr().err
    assert ce.optimize(ce.ConeEpsMOEA(plain()), 2, 0, tmp_path).evaluations["id"].to_pylist() == [
        0,
        1,
    ]


def test_a_vectorised_simulator_fails_only_the_design_at_fault(workers):
    def simulate(x):
        if (x[:, 2] > 0.9).any():
            raise ValueError("too far")
        return np.column_stack([x[:, 0], -x[:, 0]])

    problem = ce.Problem.from_arrays([0] * 3, [1] * 3, 2, simulate, vectorized=True)
    table = ce.optimize(ce.ConeEpsMOEA(problem, seed=1), 1500, workers).evaluations.to_pandas()
    assert ((table["x3"] > 0.9) == (table["status"] == "failed")).all()
    assert 0 < (table["status"] == "failed").sum() < len(table) == 1500


@pytest.mark.parametrize("m", [2, 3])
def test_a_vectorised_simulator_may_return_a_column_for_each_output(m):
    problem = ce.Problem.from_arrays([0] * m, [1] * m, m, lambda x: tuple(x.T), vectorized=True)
    table = ce.optimize(ce.ConeEpsMOEA(problem, seed=1), 1000, 0).evaluations
    assert all(table[f"f{j}"] == table[f"x{j}"] for j in range(1, m + 1))


@pytest.mark.parametrize(("option", "finished"), [("time_limit", 0), ("timeout", 1)])
@pytest.mark.filterwarnings("ignore:All 1 trials failed")
def test_what_a_simulator_makes_of_being_cut_short_is_no_result(option, finished):
    def simulate(x):
        try:
            time.sleep(999)
        except BaseException:
            return 1e6, 1e6

    result = ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 1, 0, **{option: 0.5})
    assert result.evaluations["status"].to_pylist() == ["failed"] * finished


@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_a_forked_child_of_the_simulator_dies_of_sigterm():
    def simulate(x):
        fork = multiprocessing.get_context("fork")
        ready = fork.Event()
        child = fork.Process(target=lambda: (ready.set(), time.sleep(999)))
        child.start()
        ready.wait()
        child.terminate()
        child.join()
        return child.exitcode, 0

    assert ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 1, 0).front.f[0, 0] == -signal.SIGTERM


def test_a_short_run_in_which_all_fail_shows_the_first():
    with pytest.warns(ce.ConeEpsWarning, match=r"(?s)All 4 trials failed.*ZeroDivision.*Traceback"):
        ce.optimize(ce.ConeEpsMOEA(plain(lambda x: 1 / 0)), 4, 0)


@pytest.mark.parametrize("cls", [ce.ConeEpsMOEA, ce.NSGA2])
def test_trials_that_the_caller_left_out_are_run(cls, workers, tmp_path):
    algorithm = cls(plain(), population_size=10)
    algorithm.ask(3)
    result = ce.optimize(algorithm, 25, workers, tmp_path)
    assert result.evaluations["id"].to_pylist() == list(range(25))


def test_a_fault_of_the_algorithm_ends_the_run_and_loses_nothing(workers, tmp_path):
    class Faulty(SteadyState):
        def observe(self, results):
            if 4 in results.ids:
                raise ArithmeticError("a bug")
            super().observe(results)

    class ConeEpsMOEA(ce.ConeEpsMOEA):
        def _own_strategy(self):
            return Faulty(self.settings)

    options = {"seed": 1, "population_size": 5}
    with pytest.raises((ArithmeticError, ce.ClusterError), match="a bug"):
        ce.optimize(ConeEpsMOEA(plain(), **options), 10, workers, tmp_path)
    assert len(ce.load(tmp_path).evaluations) == 5
    resumed = ce.optimize(ce.ConeEpsMOEA(plain(), **options), 10, 0, tmp_path)
    assert outcomes(resumed) == outcomes(ce.optimize(ce.ConeEpsMOEA(plain(), **options), 10, 0))


def test_without_a_folder_the_algorithm_carries_the_run(workers):
    algorithm = ce.ConeEpsMOEA(plain(), seed=1)
    first = ce.optimize(algorithm, 30, workers)
    assert first.run_dir is None
    assert algorithm.front.to_arrow() == first.front.to_arrow()
    assert algorithm.ask().id == 30
    assert ce.optimize(algorithm, 40, 0).evaluations["id"].to_pylist() == list(range(40))


@pytest.mark.parametrize(
    "mistake",
    [
        {"budget": 0},
        {"budget": 2.5},
        {"workers": -1},
        {"timeout": 0},
        {"retries": "1"},
        {"gpus": 1.5},
        {"resources": {"CPU": 1}},
        {"address": "auto"},
    ],
)
def test_a_bad_option_is_refused_before_anything_is_made(tmp_path, mistake):
    options = {"budget": 10, "workers": 0, "run_dir": tmp_path / "run"} | mistake
    with pytest.raises(ce.InputError, match=f"(?i){next(iter(mistake)).removesuffix('s')}"):
        ce.optimize(ce.ConeEpsMOEA(plain()), **options)
    assert not (tmp_path / "run").exists()


def test_a_problem_without_a_simulator_is_refused():
    with pytest.raises(ce.InputError, match="no simulator"):
        ce.optimize(ce.ConeEpsMOEA(plain(None)), 10)
