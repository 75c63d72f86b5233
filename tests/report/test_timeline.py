import numpy as np
import pyarrow as pa
import pytest

from coneeps_dist.problem.trial import Batch, Event
from coneeps_dist.report.timeline import MOST_BARS, Timeline
from coneeps_dist.study.tables import to_log
from tests.problems import plain


def timeline(*trials, event=Event.TOLD):
    """Of trials given as worker, start and end. One without a start took its worker with it."""
    batches = []
    for i, (worker, start, end) in enumerate(trials):
        batch = Batch(event, np.array([i]), np.zeros((1, 3)), np.zeros((1, 2)), worker=worker)
        batch.started, batch.finished = 1e9 + (np.nan if start is None else start), 1e9 + end
        batch.errors = {i: "timeout"} if start is None and worker else {}
        batches.append(batch)
    return Timeline.of(pa.table(to_log(plain(), batches)))


def test_each_trial_is_a_bar_in_its_worker_s_lane():
    drawn = timeline(("w-10", 0, 1), ("w-2", 1, 3), ("w-10", 3, 4)).figure()
    (bars,) = drawn["data"]
    assert drawn["layout"]["yaxis"]["ticktext"] == ["w-2", "w-10"]
    assert (bars["y"], bars["base"], bars["x"]) == ([1, 0, 1], [0, 1, 3], [1, 2, 1])


def test_a_timeout_counts_as_work_and_not_as_a_pause():
    line = timeline(("a", 0, 1), ("a", None, 601), ("b", 602, 603))
    assert (line.duration, line.busy, len(line.pauses)) == (603, 1, 0)
    assert line.figure()["data"][1]["hovertext"] == ["Failed: trial 1"]


def test_the_pause_before_a_resume_is_cut_out():
    line = timeline(("a", 0, 10), ("a", 12, 20), ("b", 86400, 86420))
    assert (line.duration, line.pauses.tolist(), line.busy) == (40, [20], 38 / 40)


def test_many_trials_become_shades_of_how_busy():
    count = 2 * MOST_BARS
    half = [("a", i, i + 0.5) for i in range(count)]
    (shades,) = timeline(*half, ("b", 0, count / 2), ("c", 0, count)).figure()["data"]
    assert shades["z"] == [[50] * 200, [100] * 100 + [0] * 100, [100] * 200]


def test_told_results_have_moments_and_added_ones_have_nothing():
    line = timeline((None, None, 0), (None, None, 3600))
    assert (line.busy, line.workers) == (None, ["ask/tell"])
    assert line.figure()["data"][0]["x"] == pytest.approx([0, 60])
    assert timeline((None, None, 0), event=Event.ADDED) is None
