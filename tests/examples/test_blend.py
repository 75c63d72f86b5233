import pytest

import coneeps_dist as ce
from examples.blend import SOLVENTS, problem, simulate


def test_a_pure_solvent_dries_at_a_steady_rate():
    outputs = simulate(dict.fromkeys(SOLVENTS, 0.0) | {"acetone": 1.0})
    assert outputs["seconds"] == pytest.approx(0.95 / (2e-5 * 24.6 * 74), rel=1e-4)
    assert outputs["mismatch"] == pytest.approx((2**2 + 2.4**2) ** 0.5)


def test_every_simulation_is_of_a_real_blend_and_the_front_holds_when_simulated_again():
    result = ce.optimize(ce.GuidedConeEpsMOEA(problem, seed=1), 40, workers=0, progress=False)
    for row in result.evaluations.to_pylist():
        assert sum(round(200 * row[name]) for name in SOLVENTS) == 200
        assert 0.05 <= round(row["ethanol"] + row["isopropanol"], 9) <= 0.4
    assert len(result.front) >= 5
    for row in result.front.to_arrow().to_pylist():
        again = simulate(row)
        assert row["minutes"] == again["seconds"] / 60
        assert again["mismatch"] <= 7
        assert row["cost"] == pytest.approx(sum(row[n] * data[0] for n, data in SOLVENTS.items()))
