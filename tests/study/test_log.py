"""Whatever happens to the log's bytes, no wrong value is read and no loss goes unmentioned."""

import random
import warnings

import pyarrow as pa
import pytest

import coneeps_dist as ce
from coneeps_dist.study import frames, tables
from coneeps_dist.study.log import LogReader
from tests.problems import mixed, outcomes, step


def algorithm():
    return ce.ConeEpsMOEA(mixed(), seed=1)


class Log:
    """A run of four results in eight frames, whose one segment can be rewritten."""

    def __init__(self, folder):
        with ce.Study(algorithm(), folder) as study:
            step(study, 4)
        self.folder, self.path = folder, folder / "log" / "000001.arrows"
        self.data = self.path.read_bytes()
        self.ends = [frame.stop for frame in frames.sound_frames(self.data)]
        self.rows = pa.ipc.open_stream(self.data).read_all()
        self.schema = tables.log_schema(mixed())
        assert len(self.ends) == len(self.rows) == 8

    def read(self, data):
        """How many rows come out, all of them right, and whether a torn tail is reported."""
        self.path.unlink()  # overwriting makes some file systems flush
        self.path.write_bytes(data)
        reader = LogReader(self.folder, self.schema)
        rows = pa.concat_tables([self.rows[:0], *reader])
        assert rows == self.rows[: len(rows)]
        return len(rows), reader.torn is not None

    def flipped(self, position, bit=0):
        data = bytearray(self.data)
        data[position] ^= 1 << bit
        return data

    def frames_before(self, position):
        return sum(end <= position for end in self.ends)


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path / "run")


def test_a_cut_at_any_byte_leaves_the_whole_frames(log):
    for size in [*range(0, log.ends[0], 50), *range(log.ends[-4], len(log.data) + 1)]:
        assert log.read(log.data[:size]) == (log.frames_before(size), size not in (0, *log.ends))


def test_a_zeroed_tail_is_never_read_as_zeros(log):
    for size in range(log.ends[-3], len(log.data.rstrip(b"\0"))):
        unchanged = len(log.data) - len(log.data[size:].lstrip(b"\0"))
        zeroed = log.data[:size].ljust(len(log.data), b"\0")
        assert log.read(zeroed) == (log.frames_before(unchanged), True)


def test_a_flipped_bit_is_a_torn_tail_or_else_damage_with_its_position(log):
    rng = random.Random(1)
    for position in [*rng.sample(range(log.ends[-3]), 500), *range(log.ends[-3], len(log.data))]:
        data, frame = log.flipped(position, rng.randrange(8)), log.frames_before(position)
        if frame == 7:
            assert log.read(data) == (7, True)
            continue
        start = [0, *log.ends][frame]
        with pytest.raises(ce.DamagedLogError, match=f"000001.arrows is damaged at byte {start}:"):
            log.read(data)


def test_a_torn_tail_is_dropped_with_a_notice_and_its_trial_runs_again(log):
    log.read(log.data[:-9])
    with pytest.warns(ce.ConeEpsWarning, match="torn tail"):
        assert len(ce.load(log.folder).evaluations) == 3
    with pytest.warns(ce.ConeEpsWarning, match="torn tail"):
        study = ce.Study(algorithm(), log.folder)
    with study:
        assert [trial.id for trial in step(study, 2)] == [3, 4]
    with warnings.catch_warnings(action="error"):
        assert outcomes(ce.load(log.folder)) == outcomes(ce.optimize(algorithm(), 5, 0))


def test_a_cut_between_frames_is_noticed_from_the_checkpoint(log):
    log.read(log.data[: log.ends[3]])
    with pytest.warns(ce.ConeEpsWarning, match="cut off"):
        assert len(ce.load(log.folder).evaluations) == 2


@pytest.mark.parametrize("fault", ["missing", "cut"])
def test_the_end_of_an_earlier_segment_is_no_torn_tail(log, fault):
    with ce.Study(algorithm(), log.folder) as study:
        step(study, 1)
    if fault == "missing":
        log.path.unlink()
    else:
        log.path.write_bytes(log.data[:-9])
    with pytest.raises(ce.DamagedLogError, match="corrupt or missing"):
        ce.load(log.folder)


def test_salvage_goes_on_with_what_is_sound(log, processes):
    log.path.write_bytes(damaged := log.flipped(log.ends[3] - 20))  # the result of trial 1
    for use in ce.load, lambda folder: ce.Study(algorithm(), folder):
        with pytest.raises(ce.DamagedLogError, match="coneeps salvage"):
            use(log.folder)
    said = processes.coneeps("salvage", "run", "saved").stdout
    assert f"damaged at byte {log.ends[2]}" in said
    assert "Copied 3 results" in said
    assert log.path.read_bytes() == damaged
    resumed = ce.optimize(algorithm(), 6, 0, processes.folder / "saved")
    assert outcomes(resumed) == outcomes(ce.optimize(algorithm(), 6, 0))
