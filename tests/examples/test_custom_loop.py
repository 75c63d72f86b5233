from pathlib import Path

import numpy as np

import coneeps_dist as ce

EXAMPLE = Path(__file__).parents[2] / "examples" / "custom_loop.py"


def test_the_loop_finds_the_front_and_runs_nothing_twice(processes, tmp_path):
    printed = processes.run(EXAMPLE).stdout
    result = ce.load(tmp_path / "runs" / "truss")
    assert result.evaluations["status"].to_pylist() == ["ok"] * 600
    assert printed.startswith(f"600 trials gave a front of {len(result.front)} designs")
    # With both bars at one stress and a depth of 2 m, volume × stress is at its least: 400 kNm.
    assert len(result.front) >= 15
    assert 400 <= np.median(result.front.f.prod(axis=1)) < 460

    assert processes.run(EXAMPLE).stdout == printed
    assert ce.load(tmp_path / "runs" / "truss").evaluations == result.evaluations
