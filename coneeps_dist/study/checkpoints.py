"""Fronts and the algorithm's state on disk. Both only save time: the log can rebuild them."""

import io
import json
import time
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from coneeps_dist._snapshot import restore, snapshot
from coneeps_dist._version import __version__
from coneeps_dist.problem import Front
from coneeps_dist.study import files
from coneeps_dist.study.pacing import Paced

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm
    from coneeps_dist.algorithms.recorder import Recorder
    from coneeps_dist.algorithms.strategy import Strategy

FRONT, FRONTS, STATE = "front.arrow", "fronts", "state.zip"

_HISTORY_GROWTH = 1.1  # a front is kept each time that the results have grown by this factor
_UNREADABLE = (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zlib.error)


class FrontMark(NamedTuple):
    """What front.arrow says of itself."""

    log_rows: int
    ids: list[int]
    epsilon: list[float]


def encode_front(front: Front, log_rows: int, epsilon: list[float]) -> bytes:
    about = json.dumps({"log_rows": log_rows, "ids": front.ids.tolist(), "epsilon": epsilon})
    metadata = {"coneeps": about, "coneeps_crc": str(zlib.crc32(about.encode()))}
    table = front.to_arrow().replace_schema_metadata(metadata)
    sink = io.BytesIO()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def read_front_mark(folder: Path) -> FrontMark | None:
    try:
        metadata = pa.ipc.open_file((folder / FRONT).read_bytes()).schema.metadata
        if zlib.crc32(metadata[b"coneeps"]) != int(metadata[b"coneeps_crc"]):
            return None
        about = json.loads(metadata[b"coneeps"])
    except (*_UNREADABLE, pa.ArrowException):
        return None
    return FrontMark(about["log_rows"], about["ids"], about["epsilon"])


class State(NamedTuple):
    log_rows: int
    strategy: str | None  # the class whose state is in it too, if any
    tree: Any
    arrays: bytes

    def put_into(self, recorder: "Recorder") -> bool:
        """False, leaving the recorder half restored, if its attributes are not those saved."""
        search = recorder.search
        whole = self.strategy == _saved_name(search.strategy) and self.strategy is not None
        try:
            restore(_Parts(recorder, search.strategy if whole else None), self.tree, self.arrays)
        except (*_UNREADABLE, AttributeError):
            return False
        if not whole:
            search.start_over(keep_brood=self.strategy is None)
        return whole or not search.strategy.saved


class _Parts:
    def __init__(self, recorder: "Recorder", strategy: "Strategy | None") -> None:
        self.book, self.search, self.strategy = recorder.book, recorder.search, strategy
        self.saved = ("book", "search", "strategy")[: 2 if strategy is None else 3]


def read_state(folder: Path, run_id: str) -> State | None:
    """None if the file is missing, damaged, or from another release or run."""
    try:
        with zipfile.ZipFile(folder / STATE) as archive:
            head = json.loads(archive.read("state.json"))
            if (head["release"], head["run_id"]) != (__version__, run_id):
                return None
            arrays = archive.read("arrays.bin")
            return State(head["log_rows"], head["strategy"], head["tree"], arrays)
    except (*_UNREADABLE, zipfile.BadZipFile):
        return None


class Checkpoints:
    """Writes them for an algorithm whose events are all in the folder's log."""

    def __init__(self, algorithm: "Algorithm", folder: Path) -> None:
        self._algorithm, self._folder = algorithm, folder
        self._front_rows = self._state_rows = -1  # the log's length at the last ones
        kept = (folder / FRONTS).glob("*.arrow")
        self._kept = max((int(path.stem) for path in kept if path.stem.isdecimal()), default=0)
        self._front_timer = Paced(share=0.02)
        self._state_timer = Paced(share=0.005, least=10.0, start=time.monotonic())

    def save_if_due(self, run_id: str) -> None:
        rows = self._algorithm.recorder.book.rows
        if self._front_rows != rows:
            self._front_timer.run(self.save_front)
        if self._state_rows != rows:
            self._state_timer.run(lambda: self.save_state(run_id))

    def save_front(self) -> None:
        book, search = self._algorithm.recorder.book, self._algorithm.recorder.search
        front = search.front()
        data = encode_front(front, book.rows, search.keeper.archive.epsilon.tolist())
        files.replace(self._folder / FRONT, data)
        self._front_rows = book.rows
        results = book.finished + book.added + book.retracted
        if len(front) and results > self._kept * _HISTORY_GROWTH:
            files.make_folder(self._folder / FRONTS)
            files.replace(self._folder / FRONTS / f"{results:09d}.arrow", data)
            self._kept = results

    def save_state(self, run_id: str) -> None:
        recorder = self._algorithm.recorder
        search, name = recorder.search, _saved_name(recorder.search.strategy)
        search.front()  # which brings the archive up to date
        try:
            strategy = search.informed() if name else None
        except Exception:  # the strategy's fault shows when it is asked to propose
            return
        head = {"release": __version__, "run_id": run_id, "log_rows": recorder.book.rows}
        # A zip file, for its checksums.
        with files.replacing(self._folder / STATE) as file, zipfile.ZipFile(file, "w") as archive:
            with archive.open("arrays.bin", "w", force_zip64=True) as arrays:
                tree = snapshot(_Parts(recorder, strategy), arrays)
            archive.writestr("state.json", json.dumps(head | {"strategy": name, "tree": tree}))
        self._state_rows = recorder.book.rows


def _saved_name(strategy: "Strategy") -> str | None:
    return type(strategy).__qualname__ if strategy.saved else None
