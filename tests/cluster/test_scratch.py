"""Scratch files: the rules on real evaluators' lookouts, and whole runs."""

import ctypes
import json
import multiprocessing
import os
import sqlite3
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import pytest

import coneeps_dist as ce
from coneeps_dist.cluster.scratch.clashes import Clash, Lookout
from coneeps_dist.cluster.scratch.sharing import Sharing
from tests.problems import plain

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork")


def in_c(path, mode, text=b""):
    """Write or read by the C library, of which Python's audit hooks learn nothing."""
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    file = ctypes.c_void_p(libc.fopen(os.fsencode(path), mode))
    assert file
    buffer = ctypes.create_string_buffer(99)
    libc.fputs(text, file) if text else libc.fgets(buffer, 99, file)
    libc.fclose(file)
    return buffer.value


def sh(script, **options):
    """By the environment, so that the arguments give nothing away."""
    env = os.environ | {"S": script}
    return subprocess.check_output(["sh", "-c", 'eval "$S"'], env=env, **options)


def append(path, text):
    with Path(path).open("a") as file:
        file.write(text)


def record(i):
    database = sqlite3.connect("trials.db", timeout=60)
    with database:
        database.execute("create table if not exists t (i)")
        database.execute("insert into t values (?)", [i])
    database.close()


def in_a_temporary_folder(i):
    with tempfile.TemporaryDirectory(dir=".") as folder:
        sh("echo 1 > a; echo 2 >> a; cat a", cwd=folder)


def nothing(i):
    pass


# What each of two trials does before they meet, and afterwards.
CLASHING = {
    "Python": (lambda i: Path("deck").write_text("1"), lambda i: Path("deck").read_text()),
    "C, left over": (lambda i: in_c("old", b"w", b"1"), lambda i: in_c("old", b"r")),
    "C, numbered": (lambda i: in_c("fort.1", b"w", b"1"), lambda i: Path("fort.1").read_text()),
    "child, sub-folder": (lambda i: sh("echo 1 > sub/a"), lambda i: sh("cat sub/a")),
    "child, new folder": (lambda i: sh("mkdir -p n/m; echo 1 >n/m/a"), lambda i: sh("cat n/m/a")),
    "child, deleted": (lambda i: sh("echo 1 > a"), lambda i: sh("cat a || true; rm -f a")),
    "appended, then read": (lambda i: append("a", "1"), lambda i: Path("a").read_text()),
    "elsewhere": (lambda i: Path("../far/a").write_text("1"), lambda i: sh("cat ../far/a")),
    "child, elsewhere": (lambda i: sh("echo 1 >../far/a"), lambda i: Path("../far/a").read_text()),
    "child, started elsewhere": (
        lambda i: sh("true", cwd="../far"),
        lambda i: sh("echo 1 > a; cat a", cwd="../far"),
    ),
    "numbered folder": (
        lambda i: i or Path("w1").mkdir(),
        lambda i: Path("w1/a").write_text("1") and sh("cat w1/a"),
    ),
    "linked folder": (lambda i: in_c("link/a", b"w", b"1"), lambda i: in_c("link/a", b"r")),
}
HARMLESS = {
    "data": (lambda i: Path("old").read_text(), lambda i: in_c("old", b"r")),
    "log": (lambda i: append("log", "1"), lambda i: sh("tail log")),
    "child's log": (lambda i: os.system("echo 1 >> log"), lambda i: in_c("log", b"a", b"1")),
    "looked up, then added to": (lambda i: Path("old").read_text(), lambda i: append("old", "1")),
    "never read": (lambda i: Path("latest").write_text("1"), nothing),
    "each trial's": (lambda i: in_c(f"t{i}", b"w", b"1"), lambda i: Path(f"t{i}").read_text()),
    "each job's": (
        lambda i: Path(f"job{i}.inp").write_text("1"),
        lambda i: sh(f"cat job{i}.inp > job{i}.dat; echo >> job{i}.dat; cat job{i}.dat"),
    ),
    "each trial's folder": (
        lambda i: Path(f"out/{i}").mkdir(parents=True),
        lambda i: sh("echo 1 > a; echo 2 >> a; cat a", cwd=f"out/{i}"),
    ),
    "each process's": (
        lambda i: [Path(f"p{os.getpid()}").write_text("1") for _ in range(2)],
        lambda i: Path(f"p{os.getpid()}").read_text(),
    ),
    "temporary folder": (in_a_temporary_folder, nothing),
    "database": (record, record),
    "edited source": (lambda i: sh("echo 1 > model.py"), lambda i: sh("cat model.py")),
}


def clashes(tmp_path, before, after, *, inotify=True, failed=False):
    """What the lookouts of two processes find."""
    for name in ("home/sub", "far", "linked"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "home/old").write_text("left by a serial try")
    (tmp_path / "home/link").symlink_to(tmp_path / "linked")
    time.sleep(0.03)
    fork = multiprocessing.get_context("fork")
    meeting, turn, found = fork.Barrier(2, timeout=60), fork.Lock(), fork.SimpleQueue()

    def evaluator(i):
        os.chdir(tmp_path / "home")
        with pytest.MonkeyPatch.context() as patch:
            if not inotify:
                patch.setattr("sys.platform", "darwin")
            lookout = Lookout(tmp_path / "ledger", f"e{i}", lambda: str(i), None, True)
        lookout.begin()
        for step in (before, after):
            meeting.wait()
            with turn:
                step(i)
        meeting.wait()
        found.put(lookout.end(failed=failed))

    pair = [fork.Process(target=evaluator, args=[i]) for i in range(2)]
    for process in pair:
        process.start()
    for process in pair:
        process.join()
        assert process.exitcode == 0
    return [found.get(), found.get()]


@pytest.mark.parametrize("inotify", [True, False])
@pytest.mark.parametrize("kind", CLASHING)
def test_both_notice_a_shared_scratch_file(tmp_path, kind, inotify):
    assert all(clashes(tmp_path, *CLASHING[kind], inotify=inotify))


@pytest.mark.parametrize("kind", HARMLESS)
def test_other_uses_of_the_folder_raise_no_alarm(tmp_path, kind):
    assert clashes(tmp_path, *HARMLESS[kind]) == [None, None]


@pytest.mark.parametrize(
    ("make", "in_the_way"),
    [
        (lambda i: sh("mkdir work || true"), True),
        (lambda i: Path("work").mkdir(exist_ok=True), True),
        (lambda i: os.system(f"echo 1 > out{i}"), False),
        (lambda i: append("log", "1"), False),
    ],
)
def test_a_failure_is_doubted_if_a_fixed_name_was_in_the_way(tmp_path, make, in_the_way):
    assert list(map(bool, clashes(tmp_path, make, nothing, failed=True))) == [in_the_way] * 2


def test_a_cache_that_two_have_filled_is_no_reason_to_take_turns():
    cache = Clash(frozenset({"/data/cache.npy"}), "/home/a/b")
    then, notice = Sharing(alone=False, one_machine=True).after(cache, frozenset())
    assert (then.alone, then.views, notice) == (False, False, None)
    assert then.after(cache, frozenset())[0].alone


def run(simulate, budget):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ce.optimize(ce.ConeEpsMOEA(plain(simulate), seed=1), budget, 2, progress=False)
    rows = result.evaluations.to_pylist()
    assert [row["error"] for row in rows] == [None] * budget
    assert [row["f1"] for row in rows] == [row["x1"] for row in rows]
    assert {row["attempts"] for row in rows} == {1}
    return rows, [str(w.message) for w in caught if w.category is ce.ConeEpsWarning]


@pytest.mark.usefixtures("ray_session")
def test_scratch_files_give_right_results_and_all_else_ends_up_in_the_folder(tmp_path, monkeypatch):
    (home := tmp_path / "home/sub").mkdir(parents=True)
    monkeypatch.chdir(home.parent)
    Path("sub/old").write_bytes(bytes(2 << 20))
    Path("../offset").write_text("7")
    solver = (
        "mkdir -p w; cat sub/old > w/a; sleep 0.1; cat w/a sub/old; rm -f w/a; echo $T >> c.log"
    )

    def simulate(x):
        trial = ce.current_trial().id
        (tmp_path / f"seen-{os.getpid()}").touch()
        while len(list(tmp_path.glob("seen-*"))) in (1, 3):  # let them overlap
            time.sleep(0.02)
        Path(f"out{trial}").mkdir()
        with Path("log").open("a") as log:
            log.write(f"{trial}\n")
        Path("sub/old").write_text(f"{x[0]:.17g}\n")
        printed = subprocess.check_output(solver, shell=True, env={"T": str(trial)}).split()
        (kept := Path(f"out{trial}/x.json").absolute()).write_text(json.dumps(x[0]))
        return {"f1": float(printed[-1]), "f2": float(Path("../offset").read_text()), "kept": kept}

    rows, said = run(simulate, 16)
    assert len(said) == 1, said[-1]
    assert "sub/old" in said[0]
    assert "own view" in said[0]
    assert [json.loads(Path(row["kept"]).read_text()) for row in rows] == [r["x1"] for r in rows]
    for log in ("log", "c.log"):
        lines = list(map(int, Path(log).read_text().split()))
        assert set(lines) == set(range(16))
        assert len(lines) <= 18
    assert len({row["worker"] for row in rows}) == 2
    assert not list(Path().glob(".coneeps*"))


@pytest.mark.usefixtures("ray_session")
def test_simulations_that_reach_a_file_past_their_views_take_turns(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)

    def simulate(x):
        Path("deck").write_text(f"{x[0]:.17g}")
        (tmp_path / f"seen-{os.getpid()}").touch()
        while len(list(tmp_path.glob("seen-*"))) == 1:
            time.sleep(0.02)
        return float(subprocess.check_output("cat d*", shell=True, cwd=home)), 0

    _, said = run(simulate, 6)
    assert f"one at a time, as they seem to share {home}/deck" in said[-1]
