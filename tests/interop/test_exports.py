import csv
import json
import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coneeps_dist as ce
from coneeps_dist.interop import export
from tests.problems import beam, mixed

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "'=1", "＝1"]
BOOKKEEPING = ["started_at", "finished_at", "worker", "attempts", "added"]


def simulate(design):
    if design["ribs"] == 7:
        raise ValueError('=no "mesh";\r\nsee log')
    return beam(design) | {"whole": 2.0, "count": 3, "serial": "007", "ok": True}


@pytest.fixture(scope="module")
def result():
    return ce.optimize(ce.ConeEpsMOEA(mixed(simulate), seed=1), 150, 0, progress=False)


def started_from(path, problem, folder):
    with ce.Study(ce.ConeEpsMOEA(problem), folder) as study:
        assert not ce.warm_start(study, path).skipped
    return ce.load(folder)


@pytest.mark.parametrize("extension", ["csv", "parquet", "arrow", "json"])
def test_an_export_comes_back_unchanged_through_warm_start(result, tmp_path, extension):
    path = tmp_path / f"all.{extension}"
    export(result.evaluations, path)
    back = started_from(path, mixed(), tmp_path / "run")
    assert "failed" in back.evaluations["status"].to_pylist()
    assert back.evaluations.drop_columns(BOOKKEEPING) == result.evaluations.drop_columns(
        BOOKKEEPING
    )
    assert back.front.to_arrow() == result.front.to_arrow()


def test_other_programs_read_every_digit(result, tmp_path):
    for extension in ("csv", "parquet", "json"):
        export(result.front, tmp_path / f"front.{extension}")
    rows = result.front.to_arrow().to_pylist()
    assert pd.read_csv(tmp_path / "front.csv", dtype={"serial": str}).to_dict("records") == rows
    assert pd.read_parquet(tmp_path / "front.parquet").to_dict("records") == rows
    assert json.loads((tmp_path / "front.json").read_text()) == rows


def test_text_that_a_spreadsheet_would_run_stays_text(tmp_path):
    problem = ce.Problem({"=name": ce.Choice(FORMULAS)}, {"@cost": "min"})
    with ce.Study(ce.ConeEpsMOEA(problem), tmp_path / "run") as study:
        for text in FORMULAS:
            study.add([text], {"@cost": -1.5, "+note": text})
    table = ce.load(tmp_path / "run").evaluations.select(["=name", "@cost", "+note"])
    export(table, tmp_path / "all.csv")
    with (tmp_path / "all.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "'@cost", "'+note"]
    assert rows == [[f"'{text}", "-1.5", f"'{text}"] for text in FORMULAS]
    back = started_from(tmp_path / "all.csv", problem, tmp_path / "back")
    assert back.evaluations.select(table.column_names) == table


OPTIONS = st.one_of(st.text(max_size=6), st.sampled_from([None, True, 2, 0.5, "1e3", "nan", "a,b"]))


@settings(derandomize=True, max_examples=60, database=None, deadline=None)
@given(
    st.lists(OPTIONS, min_size=1, max_size=3, unique_by=str),
    st.floats(-1e300, 1e300),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_any_option_and_any_number_survive_csv(tmp_path_factory, options, x, f):
    problem = ce.Problem({"x": (-1e300, 1e300), "pick": ce.Choice(options)}, {"f": "min"})
    before, after = ce.NSGA2(problem), ce.NSGA2(problem)
    before.add([x, options[-1]], [f])
    export(before.front, path := tmp_path_factory.getbasetemp() / "any.csv")
    ce.warm_start(after, path)
    assert after.front.to_arrow() == before.front.to_arrow()


def test_further_outputs_of_any_shape_fit_every_format(tmp_path):
    algorithm = ce.ConeEpsMOEA(ce.Problem({"x": (0, 1)}, {"f": "min"}))
    algorithm.add([0.5], {"f": 1, "modes": [1.5, math.inf], "empty": {}})
    for extension in ("csv", "parquet", "json"):
        export(algorithm.front, tmp_path / f"front.{extension}")
    [row] = json.loads((tmp_path / "front.json").read_text(), parse_constant=pytest.fail)
    assert row["modes"] == json.loads(pd.read_csv(tmp_path / "front.csv").modes[0])
    assert row["modes"] == [1.5, "Infinity"]
    assert pd.read_parquet(tmp_path / "front.parquet")["empty"][0] == "{}"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("front.xlsx", "no format 'xlsx'"),
        ("front", "shows no format"),
        ("run/run.json", "the run's own"),
        ("run/front.arrow", "the run's own"),
        ("run/log/front.csv", "the run's own"),
        ("run/run.json/front.csv", "the run's own"),
        ("run/lock/front.csv", "Cannot write"),
    ],
)
def test_a_bad_target_is_refused_and_nothing_changes(result, tmp_path, name, message):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    ce.Study(ce.ConeEpsMOEA(mixed()), tmp_path / "run").close()
    before = contents()
    with pytest.raises(ce.InputError, match=message):
        export(result.front, tmp_path / name)
    assert contents() == before
