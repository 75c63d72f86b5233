import math
from pathlib import Path

import pytest

from coneeps_dist.simulators import read_toml

EXAMPLE = Path(__file__).parents[2] / "examples" / "beam" / "beam.toml"


def test_the_solver_agrees_with_thin_wall_theory():
    problem, _ = read_toml(EXAMPLE)
    outputs = problem.evaluate({"diameter": 0.101, "wall": 0.001, "tubes": 2, "alloy": "steel"})
    area, inertia = 2 * math.pi * 0.1 * 0.001, 2 * math.pi * 0.05**3 * 0.001
    assert outputs == pytest.approx(
        {
            "mass": 7850 * area * 1.5,
            "stiffness": 3 * 205e9 * inertia / 1.5**3 / 1000,
            "safety": 460e6 * inertia / (2000 * 1.5 * 0.0505),
        },
        rel=1e-3,
    )
