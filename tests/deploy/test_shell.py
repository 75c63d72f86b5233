import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SCRIPTS = [
    *sorted(ROOT.glob(".ci/*")),
    *sorted(ROOT.glob("deploy/*.sh")),
    *sorted(ROOT.glob("tests/deploy/stand_ins/*")),
    ROOT / "benchmarks/namespaces.sh",
]


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_shellcheck_finds_nothing(script):
    checked = subprocess.run(["shellcheck", script], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
