"""File systems that lack an operation. The errors are those that they give; the files are real."""

import errno
import fcntl
import os
import stat

import pytest

import coneeps_dist as ce
from coneeps_dist.study import files
from tests.problems import mixed, step


def study(folder):
    return ce.Study(ce.ConeEpsMOEA(mixed(), seed=1), folder)


def failing(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


def fail_fsync(monkeypatch, is_kind, number):
    def fsync(descriptor):
        if is_kind(os.fstat(descriptor).st_mode):
            failing(number)()

    monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOTSUP])
def test_folders_that_cannot_be_synced(tmp_path, monkeypatch, number):
    fail_fsync(monkeypatch, stat.S_ISDIR, number)
    with study(tmp_path / "run") as running:
        step(running, 3)
    assert len(ce.load(tmp_path / "run").evaluations) == 3


def test_files_that_cannot_be_synced_bring_a_warning(tmp_path, monkeypatch):
    fail_fsync(monkeypatch, stat.S_ISREG, errno.EINVAL)
    with pytest.warns(ce.ConeEpsWarning, match="cannot sync"), study(tmp_path) as running:
        step(running, 3)
    assert len(ce.load(tmp_path).evaluations) == 3


@pytest.mark.parametrize("is_kind", [stat.S_ISDIR, stat.S_ISREG])
def test_a_sync_that_fails_is_an_error(tmp_path, monkeypatch, is_kind):
    fail_fsync(monkeypatch, is_kind, errno.EIO)
    with pytest.raises(ce.RunFolderError, match="Input/output error"):
        study(tmp_path)


@pytest.mark.parametrize(("refusal", "call"), [(None, "full"), (errno.ENOTSUP, "plain")])
def test_macos_flushes_the_drive_unless_it_is_a_share(tmp_path, monkeypatch, refusal, call):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(
        fcntl, "fcntl", failing(refusal) if refusal else lambda *_: calls.append("full")
    )
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    files.replace(tmp_path / "file", b"")
    files.sync_folder(tmp_path)
    assert calls == [call, call]


@pytest.fixture
def no_locks(monkeypatch, request):
    monkeypatch.setattr(fcntl, "flock", failing(getattr(request, "param", errno.ENOSYS)))
    monkeypatch.setattr(files, "_LOCK_PATIENCE", 0.05)


@pytest.mark.parametrize("no_locks", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP], indirect=True)
def test_without_flock_there_is_still_one_writer(tmp_path, no_locks):
    for results in 2, 4:
        with study(tmp_path) as running:
            step(running, 2)
            with pytest.raises(ce.RunFolderError, match="in use by another run"):
                study(tmp_path)
            assert files.is_locked(tmp_path)
        assert not files.is_locked(tmp_path)
        assert len(ce.load(tmp_path).evaluations) == results


HOLDER = """
    import errno, fcntl, os, pathlib, socket, sys, time
    from coneeps_dist.study import files

    def flock(*arguments):
        raise OSError(errno.ENOSYS, "no")

    fcntl.flock = flock
    if sys.argv[1:]:
        socket.gethostname = lambda: sys.argv[1]
    lock = files.Lock(pathlib.Path())
    if not os.fork():
        sys.exit()  # which must leave the parent's claim alone
    os.wait()
    print(flush=True)
    time.sleep(300)
"""


def kill_a_holder(processes, *host):
    holder = processes.start(processes.write("holder.py", HOLDER), *host)
    assert holder.stdout.readline()
    with pytest.raises(ce.RunFolderError, match="in use"):
        files.Lock(processes.folder)
    holder.kill()
    holder.wait()


def test_without_flock_a_killed_writer_of_this_machine_is_replaced(processes, tmp_path, no_locks):
    kill_a_holder(processes)
    assert not files.is_locked(tmp_path)
    files.Lock(tmp_path).release()
    assert not list(tmp_path.glob("lock@*"))


def test_without_flock_only_the_user_can_judge_another_machine(processes, tmp_path, no_locks):
    kill_a_holder(processes, "node7")
    [claim] = tmp_path.glob("lock@node7*")
    with pytest.raises(ce.RunFolderError, match=f"delete {claim} and run again"):
        files.Lock(tmp_path)
    claim.unlink()
    files.Lock(tmp_path).release()


def test_a_tail_that_was_never_synced_is_synced_before_anything_builds_on_it(tmp_path, monkeypatch):
    with study(tmp_path) as running:
        step(running, 2)
    (tmp_path / "log/000002.arrows").touch()  # of a writer that was killed at once
    synced = []
    monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    with study(tmp_path):
        found = {(tmp_path / name).stat().st_ino for name in ("log/000001.arrows", "log", ".")}
        assert set(synced[:3]) == found


@pytest.mark.parametrize(
    "spoil",
    [
        lambda log: log.touch(),
        lambda log: log.symlink_to("an unmounted disk"),
        lambda log: log.symlink_to(log),
        pytest.param(
            lambda log: log.mkdir(mode=0),
            marks=pytest.mark.skipif(os.geteuid() == 0, reason="root reads anything"),
        ),
    ],
    ids=["a file", "a dead link", "a loop", "no permission"],
)
def test_a_log_folder_that_cannot_be_read_is_no_empty_log(tmp_path, spoil):
    with study(tmp_path) as running:
        step(running, 2)
    (log := tmp_path / "log").rename(tmp_path / "moved")
    spoil(log)
    state = (tmp_path / "state.zip").read_bytes()
    for opening in ce.load, study:
        with pytest.raises(ce.RunFolderError, match=f"Cannot read {log}"):
            opening(tmp_path)
    assert (tmp_path / "state.zip").read_bytes() == state
