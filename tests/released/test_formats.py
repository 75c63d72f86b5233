"""A run folder of each released format opens whole, and resumes.

Each was written by its release, and the JSON file beside it is what that release read from it.
"""

import json
import shutil
from pathlib import Path

import pytest

import coneeps_dist as ce
from coneeps_dist.study.manifest import FORMAT
from tests.problems import mixed

HERE = Path(__file__).parent


@pytest.fixture(params=range(1, FORMAT + 1))
def released(request, tmp_path):
    name = f"format-{request.param}"
    folder = shutil.copytree(HERE / name, tmp_path / "run")
    return folder, json.loads((HERE / f"{name}.json").read_text())


def rows(result):
    return json.loads(json.dumps(result.evaluations.to_pylist(), default=str))


@pytest.mark.filterwarnings("ignore:The simulator is not")  # as when `beam` is edited
@pytest.mark.filterwarnings("error::coneeps_dist.ConeEpsWarning")
@pytest.mark.parametrize("without", [[], ["state.zip", "front.arrow"]])
def test_it_opens_and_resumes(released, without):
    folder, expected = released
    for name in without:
        (folder / name).unlink()
    loaded = ce.load(folder)
    assert rows(loaded) == expected["evaluations"]
    assert loaded.front.ids.tolist() == expected["front"]
    assert loaded.record.stale_ids().tolist() == expected.get("stale", [])

    algorithm = ce.ConeEpsMOEA(mixed(), population_size=10)
    resumed = rows(ce.optimize(algorithm, 40, 0, folder, progress=False))
    old, new = resumed[: len(loaded.evaluations)], resumed[len(loaded.evaluations) :]
    assert old == expected["evaluations"]
    assert sum(not row["added"] and row["status"] != "retracted" for row in resumed) == 40
    designs = [{name: row[name] for name in algorithm.problem.variables} for row in new]
    assert {str(row["id"]): x for row, x in zip(new[:2], designs, strict=False)} == expected[
        "pending"
    ]
    assert designs[2] == expected["queued"]
    assert json.loads((folder / "run.json").read_text())["format"] == FORMAT
