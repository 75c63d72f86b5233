import numpy as np
import pytest

import coneeps_dist as ce
from examples.service_line import ARRIVALS, STATIONS, lunchtime, problem

AMPLE = {f"{name}_{what}": 50 for name in STATIONS for what in ("staff", "places")}


def test_a_lone_till_without_a_queue_loses_what_erlang_says():
    design, load = AMPLE | {"till_staff": 1, "till_places": 0}, ARRIVALS * STATIONS["till"]
    lost = [lunchtime(design, seed)["lost"] for seed in range(10)]
    assert len(set(lost)) > 5
    assert np.mean(lost) == pytest.approx(load / (1 + load), abs=0.03)


def test_a_short_run_finds_lines_that_lose_few_customers():
    algorithm = ce.GuidedConeEpsMOEA(problem, seed=1)
    members = ce.optimize(algorithm, 140, workers=0, progress=False).front.to_arrow().to_pylist()
    assert len(members) > 3
    assert members[0]["wait_low"] > members[-1]["wait_high"]
    assert np.mean([lunchtime(members[0], seed)["lost"] for seed in range(20)]) < 0.035
