import ctypes
import os
import resource
import signal
import subprocess
import time
import warnings
from collections import Counter

import psutil
import pytest
import ray

import coneeps_dist as ce
from tests.problems import bowls, plain
from tests.processes import is_gone, wait_until

pytestmark = pytest.mark.usefixtures("ray_session")


def kill_the_writer_of(folder):
    lock = str(folder / "lock")
    for process in psutil.Process().parent().children():  # the other workers of this node
        if any(file.path == lock for file in process.open_files()):
            process.kill()
            return True
    return False


def test_a_trial_that_takes_its_process_down_fails_alone(tmp_path):
    def simulate(x):
        trial = ce.current_trial()
        if trial.id == 1:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            (tmp_path / "child").write_text(str(subprocess.Popen(["sleep", "999"]).pid))
            ctypes.string_at(0)
        if trial.id == 2:
            os._exit(3)
        if trial.id == 3 and trial.attempt == 1:  # as a lost evaluator looks, or the OOM killer
            os.kill(os.getpid(), signal.SIGKILL)
        if trial.id == 5 and trial.attempt == 1:  # pre-emption
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(999)
        if trial.id == 4:
            bytearray(1 << 60)
        return bowls(x)

    rows = ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 6, 2).evaluations.to_pylist()
    assert [row["status"] == "ok" for row in rows] == [1, 0, 0, 1, 0, 1]
    assert [row["attempts"] for row in rows] == [1, 1, 3, 2, 1, 2]
    assert all(row["started_at"] <= row["finished_at"] for row in rows)
    assert "Segmentation fault" in rows[1]["error"]
    assert "in simulate" in rows[1]["error"]
    assert "Killed 3 evaluators" in rows[2]["error"]
    assert "os._exit" in rows[2]["error"]
    assert "MemoryError" in rows[4]["error"]
    wait_until(lambda: is_gone(int((tmp_path / "child").read_text())))


def test_a_timeout_is_retried_and_reaches_code_that_holds_the_interpreter():
    def simulate(x):
        if ce.current_trial().attempt == 1:
            warnings.warn("this may hang", ce.ConeEpsWarning, stacklevel=1)
            ctypes.PyDLL(None).sleep(999)
        return bowls(x)

    with pytest.warns(ce.ConeEpsWarning, match="this may hang"):
        result = ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 1, 1, timeout=0.5, retries=1)
    (row,) = result.evaluations.to_pylist()
    assert (row["status"], row["attempts"]) == ("ok", 2)


def test_a_killed_archive_actor_comes_back_and_no_simulation_is_repeated(tmp_path):
    def simulate(x):
        trial = ce.current_trial()
        with (tmp_path / "calls").open("a") as calls:
            calls.write(f"{trial.id}\n")
        killed = trial.id in (10, 30) and kill_the_writer_of(tmp_path / "run")
        time.sleep(0.05)
        return {"f1": x[0], "f2": -x[0], "killed": killed}

    algorithm = ce.ConeEpsMOEA(plain(simulate))
    table = ce.optimize(algorithm, 50, 2, tmp_path / "run").evaluations
    assert sum(table["killed"].to_pylist()) == 2
    assert table["id"].to_pylist() == list(range(50))
    assert Counter(map(int, (tmp_path / "calls").read_text().split())) == Counter(range(50))
    assert len(algorithm.front) == 50


def test_a_full_disk_under_the_archive_actor_stops_the_run_clearly(tmp_path):
    def simulate(x):
        if ce.current_trial().id == 10:
            lock = str(tmp_path / "lock")
            for process in psutil.Process().parent().children():
                if any(file.path == lock for file in process.open_files()):
                    process.rlimit(psutil.RLIMIT_FSIZE, (1000, 1000))
        return bowls(x)

    with pytest.raises(ce.RunFolderError, match="disk is full"):
        ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 50, 1, tmp_path)
    assert len(ce.load(tmp_path).evaluations) == 10
    assert len(ce.optimize(ce.ConeEpsMOEA(plain()), 50, 0, tmp_path).evaluations) == 50


def test_tasks_share_a_study(tmp_path):
    @ray.remote
    def work(study):
        for _ in range(15):
            trial = study.ask()
            study.tell(trial, trial.x[:2])
            study.tell(trial.id, trial.x[:2])

    algorithm = ce.ConeEpsMOEA(plain(None))
    with ce.SharedStudy(algorithm, tmp_path) as study:
        ray.get([work.remote(study) for _ in range(2)])
        assert study.add([0, 0, 0], [-9, 9])
        study.fail(study.ask(), "mesh error")
        with pytest.raises(ce.ConflictingResultError):
            study.tell(0, [7, 7])
        with pytest.raises(ce.UnknownTrialError):
            study.tell(99, [7, 7])
        with pytest.raises(ce.InputError, match="f2"):
            study.tell(0, [7])
        with pytest.raises(ce.RunFolderError, match="in use"):
            ce.Study(ce.ConeEpsMOEA(plain()), tmp_path)
        assert study.finished == 31
        front = study.front
    assert front.to_arrow() == algorithm.front.to_arrow() == ce.load(tmp_path).front.to_arrow()
    assert ray.is_initialized()


def test_a_trial_whose_caller_vanishes_is_offered_again(tmp_path):
    @ray.remote
    class Caller:
        def take(self, study):
            return study.ask().id

    def comes_back(study, trial_id):
        trial = study.ask()
        study.tell(trial, [1, 1])
        return trial.id == trial_id

    with ce.SharedStudy(ce.ConeEpsMOEA(plain(None)), tmp_path) as study:
        staying, leaving = Caller.remote(), Caller.remote()
        kept, lost = ray.get([staying.take.remote(study), leaving.take.remote(study)])
        ray.kill(leaving)
        wait_until(lambda: comes_back(study, lost), 20)
        assert [trial.id for trial in study.pending] == [kept]


def test_a_lease_runs_out_and_a_study_outlives_its_actor(tmp_path):
    with ce.SharedStudy(ce.ConeEpsMOEA(plain(None)), tmp_path, lease=0.2) as study:
        first, second = study.ask(2)
        wait_until(lambda: study.ask().id == first.id)
        study.tell(first, [1, 2])
        ray.kill(study._actor, no_restart=False)
        study.tell(second, [2, 1])
        assert study.front.f.tolist() == [[1, 2], [2, 1]]


def test_a_result_that_comes_after_its_lease_is_no_conflict(tmp_path):
    with ce.SharedStudy(ce.ConeEpsMOEA(plain(None)), tmp_path, lease=0.01) as study:
        first, second = study.ask(2)
        wait_until(lambda: study.ask().id == second.id)
        study.tell(first, [1, 2])
        with pytest.warns(ce.ConeEpsWarning, match="Trial 0 was simulated twice"):
            study.tell(first, [1, 3])
        study.fail(second, "no licence")
        study.tell(second, [2, 1])  # which is worth keeping
        assert (study.finished, study.front.f.tolist()) == (2, [[1, 2], [2, 1]])
        assert study.retract(first, "a wrong mesh") == 1
        assert (study.finished, study.front.f.tolist()) == (1, [[2, 1]])
