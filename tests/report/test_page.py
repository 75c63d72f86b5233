"""What the page says, and where it is written."""

import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import coneeps_dist as ce
from coneeps_dist.cli.app import app
from coneeps_dist.report import write_report
from coneeps_dist.report.designs import picks
from coneeps_dist.report.failures import grouped
from coneeps_dist.report.history import hypervolumes
from coneeps_dist.study.progress import reference_point
from tests.problems import mixed, plain, step


def front_of(points, senses=("min", "min")):
    objectives = {f"f{j}": sense for j, sense in enumerate(senses)}
    algorithm = ce.ConeEpsMOEA(ce.Problem({"x": (0, 100)}, objectives), 1e-3)
    for x, point in enumerate(points):
        algorithm.add({"x": x}, point)
    return algorithm.front


def picked(front):
    return {pick.title: front.f[pick.row].tolist() for pick in picks(front)}


def test_the_command_writes_into_the_run_folder_or_where_it_is_told(beam_run, tmp_path):
    folder, other = beam_run.run_dir, tmp_path / "new" / "beam.html"
    for options, path in ([], folder / "report.html"), (["-o", str(other)], other):
        ran = CliRunner().invoke(app, ["report", str(folder), *options])
        assert ran.stdout == f"Wrote {path}\n"
        assert 'class="finished"' in path.read_text()


def test_what_cannot_be_written_is_named(beam_run, tmp_path):
    manifest = beam_run.run_dir / "run.json"
    before = manifest.read_bytes()
    homeless = ce.optimize(ce.ConeEpsMOEA(plain()), 5, 0, progress=False)
    for arguments, message in [
        ((beam_run, manifest), "must end in .html"),
        ((beam_run, manifest / "a.html"), "Cannot write"),
        ((homeless,), "has no folder"),
        ((beam_run.front,), "a result or a run folder"),
        ((tmp_path,), "not a run folder"),
    ]:
        with pytest.raises(ce.ConeEpsError, match=message):
            write_report(*arguments)
    assert manifest.read_bytes() == before


def test_a_report_needs_neither_ray_nor_matplotlib(beam_run, tmp_path):
    code = (
        "import sys; sys.modules.update(ray=None, matplotlib=None)\n"
        "from coneeps_dist.report import write_report; write_report(*sys.argv[1:])"
    )
    subprocess.run([sys.executable, "-c", code, beam_run.run_dir, tmp_path / "a.html"], check=True)
    assert "Suggested compromise" in (tmp_path / "a.html").read_text()


def test_the_picks_follow_each_objective_s_sense_and_not_its_unit():
    front = front_of([(0, 0), (1, 6000), (3, 8000), (10, 10000)], ("min", "max"))
    assert picked(front) == {
        "Suggested compromise": [3, 8000],
        "Lowest f0": [0, 0],
        "Highest f1": [10, 10000],
    }


def test_the_compromise_on_a_concave_front_is_not_one_of_its_ends():
    front = front_of([(0, 1), (0.5, 0.95), (0.8, 0.8), (1, 0)])
    assert picked(front)["Suggested compromise"] == [0.8, 0.8]


def test_one_objective_has_a_best_and_no_compromise():
    assert picked(front_of([(2,), (5,)], ("max",))) == {"Highest f0": [5]}


def test_the_hypervolume_is_that_of_the_front_as_it_stood(tmp_path):
    with ce.Study(ce.ConeEpsMOEA(mixed(), front_size=20, seed=1), tmp_path) as study:
        fronts = [step(study, 1) and study.front.f for _ in range(150)]
    result = ce.load(tmp_path)
    corner = reference_point(result.first_results) * [1, -1]
    volumes = hypervolumes(result)
    assert len(volumes) > 50
    assert max(volumes) == 150
    for count, volume in volumes.items():
        expected = ce.indicators.hypervolume(fronts[count - 1], corner, maximize=[False, True])
        assert volume == pytest.approx(expected)


def test_failures_that_differ_only_in_particulars_are_one_group(tmp_path):
    errors = [
        *(f"no mesh at {x} in /tmp/{n}/a.msh\nline {n}" for n, x in enumerate([1.5, -2e-9, 7])),
        *["solver exited with code 2"] * 2,
        "solver exited with code 139",
        "f1 is NaN",
        "f2 is NaN",
    ]
    with ce.Study(ce.ConeEpsMOEA(plain()), tmp_path) as study:
        for error in errors:
            study.fail(study.ask(), error)
    assert [(group.reason, len(group.rows)) for group in grouped(ce.load(tmp_path).log)] == [
        ("no mesh at … in …", 3),
        ("solver exited with code 2", 2),
        ("solver exited with code 139", 1),
        ("f1 is NaN", 1),
        ("f2 is NaN", 1),
    ]
    assert "All 8 trials failed." in write_report(tmp_path).read_text()


@pytest.mark.parametrize("scales", [(0, 1), (1e-12, -1e15), (1e200, 1e200), (1,), (1,) * 10])
def test_odd_objectives_still_give_a_page(scales, tmp_path):
    def evaluate(x):
        return np.resize([x[0], 1 - x[0]], len(scales)) * scales

    problem = ce.Problem.from_arrays([0], [1], len(scales), evaluate)
    result = ce.optimize(ce.ConeEpsMOEA(problem, seed=1), 20, 0, progress=False)
    page = write_report(result, tmp_path / "odd.html").read_text()
    assert all(f"Lowest {name}" in page for name in problem.objectives)
