import shutil
import subprocess
from pathlib import Path

import pytest

import coneeps_dist as ce
from coneeps_dist.simulators import read_toml

EXAMPLE = Path(__file__).parents[2] / "examples" / "aerofoil"

pytestmark = pytest.mark.skipif(
    not (shutil.which("xfoil") and shutil.which("xvfb-run")),
    reason="needs XFOIL: apt-get install xfoil xvfb xauth",
)


def test_on_two_workers_each_row_holds_when_simulated_by_hand(ray_session, tmp_path):
    problem, _ = read_toml(EXAMPLE / "aerofoil.toml")
    result = ce.optimize(ce.ConeEpsMOEA(problem, seed=1), 6, 2, tmp_path / "run", progress=False)
    rows = [row for row in result.evaluations.to_pylist() if row["status"] == "ok"]
    assert len(rows) >= 4  # XFOIL does not converge everywhere
    for row in rows:
        keys = (
            "NACA {camber}{crest}{thickness:02}\nPANE\nOPER\nVISC 1e6\nITER 200\n"
            "PACC\npolar{id}\n\nALFA {alpha!r}\n\nQUIT\n"
        ).format(**row)
        command = ["xvfb-run", "-a", "xfoil"]
        subprocess.run(
            command, input=keys, text=True, cwd=tmp_path, capture_output=True, check=True
        )
        _, lift, drag, _, moment, *_ = (tmp_path / f"polar{row['id']}").read_text().split()[-9:]
        assert (row["lift"], row["drag"], row["moment"]) == (
            float(lift),
            float(drag),
            float(moment),
        )


def test_an_iterate_that_did_not_converge_is_no_result(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "foil")
    keys = tmp_path / "foil" / "keys.txt"
    keys.write_text(keys.read_text().replace("ITER 200", "ITER 2"))
    problem, _ = read_toml(tmp_path / "foil" / "aerofoil.toml")
    with pytest.warns(ce.ConeEpsWarning, match="reported a failure: VISCAL: Convergence failed"):
        ce.optimize(ce.ConeEpsMOEA(problem), 1, 0, tmp_path / "run", progress=False)
