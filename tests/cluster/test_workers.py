import os
import threading
import time
import warnings

import numpy as np
import pandas as pd
import pytest
import ray

import coneeps_dist as ce
from coneeps_dist.algorithms.registry import ALGORITHMS, algorithm_class
from tests.problems import bowls, mixed, outcomes, plain
from tests.processes import wait_until

pytestmark = pytest.mark.usefixtures("ray_session")


def meeting(folder, workers):
    """A simulator that waits until so many workers have called it."""

    def simulate(x):
        (folder / f"worker-{os.getpid()}").touch()
        while len(list(folder.glob("worker-*"))) < workers:
            time.sleep(0.02)
        return bowls(x)

    return simulate


def test_the_budget_is_met_exactly_and_another_worker_count_resumes(tmp_path):
    algorithm = ce.ConeEpsMOEA(plain(meeting(tmp_path, 8)), population_size=20)
    result = ce.optimize(algorithm, 25, 8, tmp_path / "run")
    table = ce.load(tmp_path / "run").evaluations.to_pandas()
    assert table["id"].tolist() == list(range(25))
    assert table["worker"].nunique() == 8
    assert (table["started_at"] <= table["finished_at"]).all()
    front = pd.read_feather(tmp_path / "run" / "front.arrow")
    assert front["id"].tolist() == algorithm.front.ids.tolist() == result.front.ids.tolist()
    assert ray.is_initialized()

    resumed = ce.optimize(ce.ConeEpsMOEA(plain(), population_size=20), 40, 1, tmp_path / "run")
    assert resumed.evaluations[:25] == result.evaluations
    assert len(resumed.evaluations) == 40


def test_a_small_grid_ends_cleanly(tmp_path):
    def simulate(design):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(f"{design}\n")
        return design["a"], design["b"]

    grid = {"a": ce.Integer(1, 3), "b": ce.Integer(1, 3)}
    problem = ce.Problem(grid, {"f": "min", "g": "max"}, evaluate=simulate)
    assert ce.optimize(ce.ConeEpsMOEA(problem), 50, 4).front.f.tolist() == [[1, 3]]
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) == len(set(calls)) == 9


@pytest.mark.parametrize(("slow", "later"), [(0, 60), (700, 1000)])
def test_nobody_waits_for_a_slow_trial(tmp_path, slow, later):
    """In the first population, and in the midst of a batch of cheap trials."""

    def simulate(x):
        while ce.current_trial().id == slow and len(ce.load(tmp_path).evaluations) < later - 1:
            time.sleep(0.1)
        return bowls(x)

    algorithm = ce.ConeEpsMOEA(plain(simulate), population_size=20)
    table = ce.optimize(algorithm, later, 2, tmp_path, timeout=100).evaluations.to_pandas()
    assert table["status"].tolist() == ["ok"] * later
    assert table["finished_at"].idxmax() == slow


def test_a_model_is_sent_and_set_up_once_a_worker(tmp_path):
    class Model:
        def __init__(self):
            self.data, self.meet = np.ones(2_000_000), meeting(tmp_path, 2)

        def __setstate__(self, state):
            vars(self).update(state)
            with (tmp_path / "set-ups").open("a") as record:
                record.write(".")

        def __call__(self, x):
            self.data[0] += 1
            return dict(zip(["f1", "f2", "calls"], [*self.meet(x), self.data[0] - 1], strict=True))

    table = ce.optimize(ce.ConeEpsMOEA(plain(Model())), 40, 2).evaluations.to_pandas()
    assert (tmp_path / "set-ups").read_text() == ".."
    assert table.groupby("worker")["calls"].max().sum() == 40


def test_a_function_that_holds_a_lock_is_refused_at_the_start(tmp_path):
    lock = threading.Lock()
    algorithm = ce.ConeEpsMOEA(plain(lambda x: lock and bowls(x)))
    with pytest.raises(ce.InputError, match=r"cannot be sent.*lock"):
        ce.optimize(algorithm, 10, 1, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_simulator_that_a_worker_cannot_load_is_reported():
    class Model:
        def __reduce__(self):
            return __import__, ("only_on_the_driver",)

        def __call__(self, x):
            return bowls(x)

    with pytest.raises(ce.ClusterError, match=r"(?s)cannot load.*only_on_the_driver"):
        ce.optimize(ce.ConeEpsMOEA(plain(Model())), 10, 1)


def test_a_request_that_no_node_meets_is_reported():
    with (
        pytest.warns(ce.ConeEpsWarning, match="Waiting 3 s"),
        pytest.raises(ce.ClusterError, match="needs CPU 1, licence 1"),
    ):
        ce.optimize(ce.ConeEpsMOEA(plain()), 10, 1, resources={"licence": 1}, node_wait=3)


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "cone"])
def test_every_algorithm_runs_and_resumes_on_ray(tmp_path, name):
    def make():
        return algorithm_class(name)(mixed(), seed=1, population_size=20)

    ce.optimize(make(), 30, 0, tmp_path)
    result = ce.optimize(algorithm := make(), 90, 2, tmp_path)
    assert result.evaluations["status"].to_pylist() == ["ok"] * 90
    assert result.front.to_arrow() == result.refilter().to_arrow()
    if algorithm.strategy.generational:  # the number of workers makes no difference
        local = ce.optimize(alone := make(), 90, 0)
        assert outcomes(result) == outcomes(local)
        assert algorithm.front.to_arrow() == alone.front.to_arrow()
        assert result.front.to_arrow() == local.front.to_arrow()


def test_evaluators_import_nothing_heavy():
    def simulate(x):
        import sys

        heavy = {"numba", "scipy", "plotly", "matplotlib", "pandas"} & set(sys.modules)
        return {"f1": 0, "f2": 0, "heavy": " ".join(heavy)}

    assert ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 1, 1).evaluations["heavy"].to_pylist() == [
        ""
    ]
    wait_until(lambda: ray.available_resources().get("CPU") == ray.cluster_resources()["CPU"])


def test_warnings_of_set_up_and_of_simulations_reach_the_driver_once(tmp_path):
    class Model:
        def __init__(self):
            self.meet = meeting(tmp_path, 2)

        def __setstate__(self, state):
            vars(self).update(state)
            warnings.warn("a coarse mesh", ce.ConeEpsWarning, stacklevel=1)

        def __call__(self, x):
            warnings.warn(f"slow to converge\nat {x}", ce.ConeEpsWarning, stacklevel=1)
            if ce.current_trial().id == 5:
                warnings.warn("the last trial", ce.ConeEpsWarning, stacklevel=1)
            return self.meet(x)

    with pytest.warns(ce.ConeEpsWarning) as caught:
        result = ce.optimize(ce.ConeEpsMOEA(plain(Model())), 6, 2, timeout=1e300, time_limit=1e300)
    said = sorted(str(w.message).splitlines()[0] for w in caught if w.category is ce.ConeEpsWarning)
    assert said == ["a coarse mesh", "slow to converge", "the last trial"]
    assert result.evaluations["status"].to_pylist() == ["ok"] * 6
