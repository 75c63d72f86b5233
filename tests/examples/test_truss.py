import math
import shutil
from pathlib import Path

import pytest

import coneeps_dist as ce
from coneeps_dist.simulators import read_toml

EXAMPLE = Path(__file__).parents[2] / "examples" / "truss"
SPAN, LOAD, MODULUS, DENSITY = 2, 20e3, 210e9, 7850

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx"), reason="needs CalculiX: apt-get install calculix-ccx"
)


def closed_form(height, strut_area, tie_area):
    """The forces from the joint's equilibrium, and the sag by virtual work."""
    tie = math.hypot(SPAN, height)
    bars = [(SPAN, strut_area, LOAD * SPAN / height), (tie, tie_area, LOAD * tie / height)]
    return {
        "mass": DENSITY * sum(length * area for length, area, _ in bars),
        "sag": sum(force**2 * length / area for length, area, force in bars) / (MODULUS * LOAD),
        "stress": bars[0][2] / strut_area,
    }


def test_on_two_workers_every_row_agrees_with_the_closed_form(ray_session, tmp_path):
    problem, _ = read_toml(EXAMPLE / "truss.toml")
    result = ce.optimize(ce.ConeEpsMOEA(problem, seed=1), 40, 2, tmp_path, progress=False)
    rows = result.evaluations.to_pylist()
    assert len(result.front) >= 5
    assert any(len(repr(row["tie_area"])) > 20 for row in rows)  # which CalculiX would cut short
    for row in rows:
        expected = closed_form(*(row[name] for name in problem.variables))
        assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-5)
        assert row["weighed"] == pytest.approx(row["mass"], rel=1e-5)


def test_a_mistake_in_the_deck_is_told_in_the_words_of_calculix(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "truss")
    deck = tmp_path / "truss" / "truss.inp"
    deck.write_text(deck.read_text().replace("*ELASTIC", "*ELASTIK"))
    problem, _ = read_toml(tmp_path / "truss" / "truss.toml")
    with pytest.warns(ce.ConeEpsWarning, match=r"\nccx exited with code 201: \*ERROR in calinput"):
        ce.optimize(ce.ConeEpsMOEA(problem), 1, 0, tmp_path / "run", progress=False)
