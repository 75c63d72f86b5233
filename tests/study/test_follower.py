import shutil

import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.study import frames
from coneeps_dist.study.follower import Follower
from coneeps_dist.study.log import segments
from tests.problems import mixed, simulate, step


def assert_follows(follower, folder):
    followed, loaded = follower.read(), ce.load(folder)
    assert followed.evaluations == loaded.evaluations
    assert followed.front.ids.tolist() == loaded.refilter().ids.tolist()
    assert np.array_equal(followed.scores.rows, loaded.scores.rows, equal_nan=True)
    assert followed.record.pending.tolist() == loaded.record.pending.tolist()
    return followed


@pytest.mark.parametrize("kind", [ce.ConeEpsMOEA, ce.NSGA2])
def test_it_gives_what_load_gives_through_resumes_and_retractions(kind, tmp_path):
    follower, rng = Follower(tmp_path), np.random.default_rng(1)
    for _ in range(3):
        with ce.Study(kind(mixed(), seed=1, front_size=5, population_size=20), tmp_path) as study:
            trials = []
            for turn in range(20):
                trials += study.ask(4)
                for _ in range(min(3, len(trials))):
                    trial = trials.pop(rng.integers(len(trials)))
                    study.tell(trial, simulate(study.problem, trial))
                if turn == 10:
                    study.retract(study.front.ids[:2])
                followed = assert_follows(follower, tmp_path)
                assert len(followed.record.pending) == len(study.pending)
    assert follower.read() is follower.read()


def test_it_reads_only_what_is_new_and_waits_for_a_frame_to_be_whole(tmp_path, monkeypatch):
    follower, lengths, sound_frames = Follower(tmp_path), [], frames.sound_frames
    with ce.Study(ce.ConeEpsMOEA(mixed(), seed=1), tmp_path) as study:
        step(study, 10)
        (segment,) = segments(tmp_path)
        before = segment.stat().st_size
        follower.read()
        step(study, 1)
    whole = segment.read_bytes()
    monkeypatch.setattr(frames, "sound_frames", lambda d: lengths.append(len(d)) or sound_frames(d))
    segment.write_bytes(whole[: before + 100])
    assert len(follower.read().log) == 10
    segment.write_bytes(whole)
    assert len(follower.read().log) == 11
    assert lengths == [100, len(whole) - before]


def test_it_starts_over_for_a_new_run_or_an_older_copy(tmp_path):
    folder, copy = tmp_path / "run", tmp_path / "copy"
    follower = Follower(folder)
    for resumed in False, True:
        with ce.Study(ce.ConeEpsMOEA(mixed(), seed=1), folder) as study:
            step(study, 5)
            if not resumed:
                shutil.copytree(folder, copy)
            step(study, 5)
        assert_follows(follower, folder)
    shutil.rmtree(folder)
    copy.rename(folder)
    assert len(assert_follows(follower, folder).log) == 5
    shutil.rmtree(folder)
    with pytest.raises(ce.RunFolderError, match="not a run folder"):
        follower.read()
    ce.optimize(ce.ConeEpsMOEA(mixed(), seed=2), 3, 0, folder, progress=False)
    assert len(assert_follows(follower, folder).log) == 3
