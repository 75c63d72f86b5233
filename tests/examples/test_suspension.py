import math

import moocore
import pytest

import coneeps_dist as ce
from examples.suspension import problem, simulate

FAMILY_CAR = {
    "spring": 20e3,
    "bump": 1500,
    "rebound": 1500,
    "knee": 0.5,
    "blow_off": 1.0,
    "tyre": "touring",
}


def test_a_family_car_has_plausible_figures():
    outputs = simulate(FAMILY_CAR)
    assert outputs == simulate(FAMILY_CAR)
    assert 0.5 < outputs["discomfort"] < 2
    assert 0.7 < outputs["road_holding"] < 0.9
    assert 15 < outputs["travel"] < 40
    assert outputs["sag"] == pytest.approx(36.8, abs=0.1)
    assert outputs["body_frequency"] == pytest.approx(math.sqrt(62.5) / math.tau)


def test_firm_damping_buys_travel_with_comfort():
    soft, firm = simulate(FAMILY_CAR), simulate(FAMILY_CAR | {"bump": 6000, "rebound": 6000})
    assert firm["travel"] < soft["travel"]
    assert firm["discomfort"] > soft["discomfort"]


def test_a_short_guided_run_improves_on_the_family_car():
    algorithm = ce.GuidedConeEpsMOEA(problem, seed=1)
    front = ce.optimize(algorithm, budget=80, workers=0, progress=False).front
    assert len(front) > 15
    assert moocore.is_nondominated(front.f, maximise=[False, True, False]).all()
    assert max(front.to_arrow()["sag"].to_pylist()) <= 50
    usual = simulate(FAMILY_CAR)
    assert front.f[:, 0].min() < usual["discomfort"]
    assert front.f[:, 2].min() < usual["travel"]
