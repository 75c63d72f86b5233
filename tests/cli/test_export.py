import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import coneeps_dist as ce
from coneeps_dist.cli.app import app


def export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)])


def ids(ran):
    assert ran.exit_code == 0, ran.exception
    return pd.read_csv(io.StringIO(ran.stdout)).id.tolist()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    algorithm = ce.ConeEpsMOEA(ce.testproblems.get("deb52"), 0.02, seed=1)
    return ce.optimize(algorithm, 2000, 0, tmp_path_factory.mktemp("run"), progress=False)


def test_the_front_or_everything_goes_to_standard_output(run):
    assert ids(export(run.run_dir)) == run.front.ids.tolist()
    assert ids(export(run.run_dir, "--all", "-o", "-")) == list(range(2000))
    rows = json.loads(export(run.run_dir, "--format", "JSON").stdout)
    assert rows == run.front.to_arrow().to_pylist()
    piped = io.BytesIO(export(run.run_dir, "--format", "parquet").stdout_bytes)
    assert pd.read_parquet(piped).to_dict("records") == rows


def test_a_file_gets_the_format_of_its_name(run, tmp_path):
    ran = export(run.run_dir, "--all", "-o", tmp_path / "new" / "all.parquet")
    assert (ran.stdout, ran.stderr.split(" to ")[0]) == ("", "Wrote 2000 evaluations")
    assert pd.read_parquet(tmp_path / "new" / "all.parquet").equals(run.evaluations.to_pandas())


@pytest.mark.parametrize(
    ("options", "epsilon", "kappa"),
    [
        (["--epsilon", "0.1"], [0.1, 0.1], 0.5),
        (["--epsilon", "f2=0.05,f1=0.2", "--kappa", "0.2"], [0.2, 0.05], 0.2),
        (["--kappa", "0"], [0.02, 0.02], 0),
    ],
)
def test_another_epsilon_or_kappa_filters_the_log_again(run, options, epsilon, kappa):
    archive = ce.ConeEpsArchive(epsilon, kappa=kappa)
    for f in run.evaluations.select(["f1", "f2"]).to_pandas().to_numpy():
        archive.add(f)
    rows = json.loads(export(run.run_dir, "--format", "json", *options).stdout)
    assert [[row["f1"], row["f2"]] for row in rows] == sorted(archive.f.tolist())
    assert len(rows) < len(run.front)
    assert ce.load(run.run_dir).front.to_arrow() == run.front.to_arrow()


def test_a_front_of_a_wanted_size(run):
    assert 8 <= len(ids(export(run.run_dir, "--front-size", 10))) <= 12


def test_a_run_that_is_going_on_with_an_empty_front_gives_a_header_and_the_reason(tmp_path):
    problem = ce.Problem({"x": (0, 1)}, {"f": "min"}, {"load": "<= 1"})
    with ce.Study(ce.ConeEpsMOEA(problem), tmp_path) as study:
        study.tell(study.ask(), [0, 2])
        ran = export(tmp_path)
    assert (ran.exit_code, ran.stdout) == (0, '"id","x","f","load"\n')
    assert "No design is feasible" in ran.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--all", "--kappa", "0"], "choose a front"),
        (["--epsilon", "1,2,3"], "3 values for 2 objectives"),
        (["--kappa", "1"], "kappa must be"),
        (["--format", "xlsx"], "no format 'xlsx'"),
    ],
)
def test_a_mistake_is_named(run, options, message):
    ran = export(run.run_dir, *options)
    assert ran.exit_code
    assert not ran.stdout
    assert message in ran.stderr + str(ran.exception)


def test_a_reader_that_stops_early_causes_no_complaint(run, processes):
    process = processes.start("-m", "coneeps_dist", "export", run.run_dir, "--all")
    assert process.stdout.readline().startswith('"id","status"')
    process.stdout.close()
    assert process.stderr.read() == ""
