"""Xopt as a client of the generator. It needs PyTorch, so only .ci/run installs it."""

import pandas as pd
import pytest
from gest_api.vocs import VOCS

from coneeps_dist.interop.gest import Generator

xopt = pytest.importorskip("xopt")

PROBLEM = VOCS(
    variables={"x": [0, 1], "y": [0, 1], "ribs": {1, 2, 3}},
    objectives={"cost": "MINIMIZE", "gain": "MAXIMIZE"},
    constraints={"load": ["LESS_THAN", 3]},
    constants={"scale": 2.0},
)


def simulate(point):
    if point["y"] > 0.8:
        raise RuntimeError("no mesh")
    x = point["x"]
    cost = x + point["y"] + point["ribs"] / 10
    return {"cost": cost, "gain": point["scale"] * x**0.5, "load": int(4 * x)}


def client(algorithm="cone", seed=1, cls=xopt.Xopt, function=simulate, workers=1, **options):
    generator = Generator(PROBLEM, algorithm, seed=seed, population_size=10)
    evaluator = xopt.Evaluator(function=function, max_workers=workers)
    return cls(generator=generator, evaluator=evaluator, strict=False, **options)


def run(client, steps):
    for _ in range(steps):
        client.step()
    return client


def checked_front(client):
    """Each member holds when it is simulated again."""
    rows = client.generator.front.to_arrow().to_pylist()
    for row in rows:
        assert row.items() >= simulate(row | {"scale": 2.0}).items()
        assert PROBLEM.constraints["load"].check(row["load"])
    return {(row["x"], row["y"]) for row in rows}


@pytest.fixture(scope="module")
def earlier():
    earlier = client(seed=5)
    earlier.random_evaluate(10, seed=1)
    return run(earlier, 30)


@pytest.mark.parametrize(
    "options",
    [{}, {"algorithm": "nsga2", "workers": 3}, {"cls": xopt.AsynchronousXopt, "workers": 2}],
)
def test_failed_rows_and_rows_on_the_limit_stay_off_the_front(options):
    done = run(client(**options), 150 // options.get("workers", 1))
    assert done.data["xopt_error"].any()
    assert (done.data["load"] == 3).any()
    assert len(checked_front(done)) >= 10


def test_a_failed_row_from_elsewhere():
    started = client()
    started.evaluate_data({"x": 0.5, "y": 0.9, "ribs": 1})
    assert not checked_front(started)
    assert checked_front(run(started, 10))


def test_an_earlier_table_gives_its_front_whatever_its_ids(earlier):
    assert earlier.data["_id"].isna().sum() == 10
    added, clashing = client(), client()
    clashing.generator.suggest(20)
    for each in added, clashing:
        each.add_data(earlier.data)
    for each in added, clashing, client(data=earlier.data):
        assert checked_front(each) == checked_front(earlier) != set()


def test_a_table_without_xopts_columns():
    point, started = {"x": 0.5, "y": 0.1, "ribs": 2, "scale": 2.0}, client()
    started.add_data(pd.DataFrame([point | simulate(point)]))
    assert checked_front(started) == {(0.5, 0.1)}


def test_several_rows_for_one_point():
    done = run(client(function=lambda _: {"cost": [2, 1], "gain": [1, 2], "load": [0, 0]}), 1)
    assert done.generator.front.f.tolist() == [[1, 2]]
