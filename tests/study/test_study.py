import json
import shutil
import signal
import zipfile
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pandas as pd
import pyarrow as pa
import pytest

import coneeps_dist as ce
from tests.problems import beam, bowls, mixed, outcomes, plain, step


def algorithm(problem=None, **options):
    return ce.ConeEpsMOEA(problem or mixed(), **{"seed": 1, "population_size": 20} | options)


def test_the_front_file_opens_in_pandas_with_the_users_names_and_signs(tmp_path):
    with ce.Study(algorithm(), tmp_path) as study:
        step(study, 80)
    front = pd.read_feather(tmp_path / "front.arrow")
    assert " ".join(front) == "id thickness rate ribs alloy mass stiffness stress label"
    assert front[["mass", "stiffness"]].to_numpy().tolist() == study.front.f.tolist()
    for row in front.to_dict("records"):
        assert row == row | beam(row)
    assert ce.load(tmp_path).front.to_arrow() == study.front.to_arrow()


def test_earlier_fronts_are_kept(tmp_path):
    for budget in 20, 40, 80:
        ce.optimize(algorithm(), budget, 0, tmp_path, progress=False)
    kept = {int(path.stem): pd.read_feather(path) for path in (tmp_path / "fronts").iterdir()}
    assert len(kept) >= 3
    assert all(front["id"].max() < count for count, front in kept.items())


def test_the_log_is_a_plain_arrow_stream(tmp_path):
    with ce.Study(algorithm(), tmp_path) as study:
        step(study, 3)
    table = pa.ipc.open_stream(tmp_path / "log" / "000001.arrows").read_all()
    assert table["status"].to_pylist() == ["pending", "ok"] * 3


def test_a_run_folder_holds_no_pickle(tmp_path):
    ce.optimize(algorithm(), 30, 0, tmp_path, progress=False)
    suffixes = {path.suffix for path in tmp_path.rglob("*")}
    assert suffixes == {"", ".json", ".arrow", ".arrows", ".zip"}
    assert zipfile.ZipFile(tmp_path / "state.zip").namelist() == ["arrays.bin", "state.json"]


def test_load_sees_each_result_as_soon_as_it_is_told(tmp_path):
    with ce.Study(algorithm(), tmp_path) as study:
        assert ce.load(tmp_path).front.note == "No trial has finished yet."
        for count in range(1, 6):
            step(study, 1)
            result = ce.load(tmp_path)
            assert len(result.evaluations) == count
            assert result.front.to_arrow() == study.front.to_arrow()


def test_load_needs_neither_ray_nor_the_simulator(tmp_path, processes):
    ce.optimize(algorithm(), 30, 0, tmp_path / "run", progress=False)
    script = """
        import sys
        sys.modules["ray"] = sys.modules["tests"] = None
        import coneeps_dist
        print(len(coneeps_dist.load("run").evaluations))
    """
    assert processes.run(processes.write("read.py", script)).stdout == "30\n"


def test_tell_returns_only_after_fsync(tmp_path, monkeypatch):
    from coneeps_dist.study import files

    with ce.Study(algorithm(), tmp_path) as study:
        trial, synced, sync = study.ask(), [], files.sync
        log = tmp_path / "log" / "000001.arrows"
        monkeypatch.setattr(files, "sync", lambda fd: (sync(fd), synced.append(log.stat().st_size)))
        before = log.stat().st_size
        study.tell(trial, beam(trial.params))
        assert synced[0] == log.stat().st_size > before


def test_pending_trials_come_back_after_a_kill(tmp_path, processes):
    script = """
        import json, os, signal
        import coneeps_dist as ce
        problem = ce.Problem.from_arrays([-1, -1, -1], [2, 1, 1], 2)
        study = ce.Study(ce.ConeEpsMOEA(problem), "run")
        trials = study.ask(4)
        study.tell(trials[2], [1, 2])
        study.tell(trials[0], [2, 1])
        print(json.dumps([trial.params for trial in trials]), flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
    """
    asked = json.loads(processes.run(processes.write("a.py", script), code=-signal.SIGKILL).stdout)
    with ce.Study(ce.ConeEpsMOEA(plain()), tmp_path / "run") as study:
        again = study.ask(3)
        assert [trial.id for trial in again] == [1, 3, 4]
        assert [trial.params for trial in again[:2]] == [asked[1], asked[3]]
        assert study.front.ids.tolist() == [2, 0]
        study.tell(2, [1, 2])
        assert study.finished == 2


@pytest.mark.filterwarnings("ignore:.*torn tail")
def test_a_writer_killed_at_any_moment_loses_nothing_that_it_acknowledged(tmp_path, processes):
    script = """
        import coneeps_dist as ce
        problem = ce.Problem.from_arrays([-1, -1, -1], [2, 1, 1], 2)
        study = ce.Study(ce.ConeEpsMOEA(problem), "run")
        while trial := study.ask():
            study.tell(trial, trial.x[:2])
            print(trial.id, flush=True)
    """
    acknowledged = []
    for lines in 1, 40, 150:
        writer = processes.start(processes.write("a.py", script))
        acknowledged += [int(writer.stdout.readline()) for _ in range(lines)]
        writer.kill()
        acknowledged += map(int, writer.stdout)
    table = ce.load(tmp_path / "run").evaluations
    assert len(set(acknowledged)) == len(acknowledged)
    assert set(acknowledged) <= set(table["id"].to_pylist())
    assert table["id"].to_pylist() == list(range(len(table)))
    assert table["f1"] == table["x1"]


def test_a_second_writer_is_refused_until_the_first_has_gone(tmp_path):
    with ce.Study(algorithm(), tmp_path) as study:
        with pytest.raises(ce.RunFolderError, match="in use by another run"):
            ce.Study(algorithm(), tmp_path)
        step(study, 1)
    with ce.Study(algorithm(), tmp_path) as study:
        assert study.finished == 1
    with pytest.raises(ce.RunFolderError, match="closed"):
        study.ask()


def changed(**parts):
    problem = mixed()
    names = "variables", "objectives", "constraints"
    return ce.Problem(*(getattr(problem, name) | parts.get(name, {}) for name in names))


@pytest.mark.parametrize(
    ("other", "named"),
    [
        (lambda: algorithm(changed(variables={"thickness": (0.5, 6)})), "'thickness' was"),
        (lambda: algorithm(changed(variables={"width": (0, 1)})), "'width' is new"),
        (lambda: algorithm(changed(objectives={"mass": "max"})), "'mass' was"),
        (lambda: algorithm(changed(constraints={"stress": "<= 200"})), "'stress' was"),
        (lambda: algorithm(seed=2), "seed was 1 and is now 2"),
        (lambda: algorithm(epsilon=0.1), "epsilon was None"),
        (lambda: ce.NSGA2(mixed()), "was ConeEpsMOEA and is now NSGA2"),
    ],
)
def test_another_problem_or_algorithm_is_refused_by_name(tmp_path, other, named):
    ce.optimize(algorithm(), 5, 0, tmp_path, progress=False)
    with pytest.raises(ce.RunFolderError, match=named):
        ce.Study(other(), tmp_path)
    assert len(ce.load(tmp_path).evaluations) == 5


def from_another_release(path):
    with zipfile.ZipFile(path) as old:
        head, arrays = json.loads(old.read("state.json")), old.read("arrays.bin")
    with zipfile.ZipFile(path, "w") as new:
        new.writestr("state.json", json.dumps(head | {"release": "0.0"}))
        new.writestr("arrays.bin", bytes(len(arrays)))


def with_a_hole(path):
    data = path.read_bytes()
    path.write_bytes(data[:2000] + bytes(500) + data[2500:])


@pytest.mark.parametrize("spoil", [from_another_release, with_a_hole, lambda path: path.unlink()])
def test_the_log_rebuilds_a_state_that_cannot_be_used(tmp_path, spoil):
    ce.optimize(algorithm(), 60, 0, tmp_path, progress=False)
    spoil(tmp_path / "state.zip")
    (tmp_path / "front.arrow").write_bytes(b"junk")
    assert len(ce.load(tmp_path).front)
    resumed = ce.optimize(algorithm(), 90, 0, tmp_path, progress=False)
    assert outcomes(resumed) == outcomes(ce.optimize(algorithm(), 90, 0, progress=False))
    assert len(pd.read_feather(tmp_path / "front.arrow")) == len(resumed.front)


def test_threads_may_share_a_study(tmp_path):
    with ce.Study(algorithm(), tmp_path) as study, ThreadPoolExecutor(4) as pool:
        list(pool.map(step, [study] * 4, [40] * 4))
    assert ce.load(tmp_path).evaluations["id"].to_pylist() == list(range(160))


@pytest.mark.parametrize("cls", [ce.ConeEpsMOEA, ce.NSGA2])
@pytest.mark.parametrize("where", ["observe", "propose"])
@pytest.mark.parametrize("go_on", [False, True])
def test_ctrl_c_within_a_call_leaves_no_half_changed_state(tmp_path, cls, where, go_on):
    def make():
        return cls(mixed(), population_size=4, seed=1)

    with ce.Study(make(), tmp_path) as study:
        interrupted = mock.patch.object(
            type(study.algorithm.strategy), where, side_effect=KeyboardInterrupt
        )
        with interrupted, pytest.raises(KeyboardInterrupt):
            step(study, 6)
        if go_on:
            for trial in study.pending:
                study.tell(trial, beam(trial.params))
            step(study, 5)
    resumed, whole = ce.optimize(make(), 12, 0, tmp_path), ce.optimize(make(), 12, 0)
    assert outcomes(resumed) == outcomes(whole)
    assert resumed.front.to_arrow() == whole.front.to_arrow()


def test_a_moved_folder_resumes(tmp_path):
    ce.optimize(algorithm(), 30, 0, tmp_path / "a", progress=False)
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert len(ce.optimize(algorithm(seed=None), 40, 0, tmp_path / "b").evaluations) == 40


def test_what_an_algorithm_knew_before_goes_into_its_folder(tmp_path):
    known = algorithm(plain())
    step(known, 3)
    known.add([0, 0, 0], bowls([0, 0, 0]))
    with ce.Study(known, tmp_path / "a"):
        assert ce.load(tmp_path / "a").evaluations["added"].to_pylist() == [False] * 3 + [True]
    with pytest.raises(ce.RunFolderError, match="belongs to"):
        ce.Study(known, tmp_path / "b")


def test_a_folder_from_a_later_release_says_to_upgrade(tmp_path):
    ce.Study(algorithm(), tmp_path).close()
    manifest = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(manifest | {"format": 99}))
    with pytest.raises(ce.RunFolderError, match=r"format 99.*Upgrade"):
        ce.load(tmp_path)


def test_a_full_disk_stops_the_run_and_leaves_a_folder_that_resumes(tmp_path, processes):
    # A limit on the size of files makes the kernel cut a write short, as a full disk does.
    script = """
        import resource
        import coneeps_dist as ce
        problem = ce.Problem.from_arrays([-1, -1, -1], [2, 1, 1], 2)
        study, told = ce.Study(ce.ConeEpsMOEA(problem), "run"), 0
        study.tell(study.ask(), [0, 0])
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
        try:
            while trial := study.ask():
                study.tell(trial, trial.x[:2])
                told += 1
        except ce.RunFolderError as error:
            print(told + 1, error)
    """
    told, message = processes.run(processes.write("a.py", script)).stdout.split(" ", 1)
    assert "the disk is full" in message
    assert len(ce.load(tmp_path / "run").evaluations) == int(told) > 2
    result = ce.optimize(ce.ConeEpsMOEA(plain()), 50, 0, tmp_path / "run")
    assert result.evaluations["id"].to_pylist() == list(range(50))


def test_odd_further_outputs_never_cost_a_result(tmp_path):
    with ce.Study(algorithm(plain()), tmp_path) as study:
        for note in 1, "text \udcff", [1.5, 2], object, None:
            study.tell(study.ask(), {"f1": 1, "f2": 2, "note": note, "status": "converged"})
    table = ce.load(tmp_path).evaluations
    assert table["note"].to_pylist() == ["1", r"text \udcff", "[1.5, 2]", str(object), None]
    assert set(table["status"].to_pylist()) == {"ok"}
    assert set(table["output_status"].to_pylist()) == {"converged"}
