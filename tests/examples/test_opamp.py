import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import coneeps_dist as ce

EXAMPLE = Path(__file__).parents[2] / "examples" / "opamp"


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice: apt-get install ngspice")
def test_it_runs_on_ray_from_its_toml_and_a_row_holds_when_simulated_by_hand(processes, tmp_path):
    processes.coneeps("run", EXAMPLE / "opamp.toml", "--budget", 120, "--workers", 2)
    folder = tmp_path / "runs" / "opamp"
    evaluations = ce.load(folder).evaluations
    assert len(evaluations) == 120
    assert "local" not in evaluations["worker"].to_pylist()
    front = pd.read_feather(folder / "front.arrow")
    assert len(front) >= 5
    assert front.gain_db.min() >= 70
    assert front.phase_margin.min() >= 60

    row = front.to_dict("records")[len(front) // 2]
    deck = re.sub(r"\{\{(\w+)\}\}", lambda m: str(row[m[1]]), (EXAMPLE / "opamp.cir").read_text())
    (tmp_path / "by_hand.cir").write_text(deck)
    printed = subprocess.check_output(["ngspice", "-b", "by_hand.cir"], cwd=tmp_path, text=True)
    for name in ("power_mw", "bandwidth_mhz", "gain_db", "phase_margin"):
        assert float(re.search(rf"^{name}\s*=\s*(\S+)", printed, re.M)[1]) == row[name]
