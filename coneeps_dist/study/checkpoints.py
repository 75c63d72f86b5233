"""Fronts and the algorithm's state on disk. Both only save time: the log can rebuild them."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from coneeps_dist._snapshot import restore, snapshot
from coneeps_dist._version import __version__
from coneeps_dist.problem import Front
from coneeps_dist.study import files

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm

FRONT, FRONTS, STATE = "front.arrow", "fronts", "state.zip"

_UNREADABLE = (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zlib.error)


class FrontMark(NamedTuple):
    """What front.arrow says of itself."""

    log_rows: int
    ids: list[int]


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
    return FrontMark(about["log_rows"], about["ids"])


class State(NamedTuple):
    log_rows: int
    tree: Any
    arrays: bytes

    def put_into(self, algorithm: "Algorithm") -> bool:
        """False, leaving the algorithm half restored, if its attributes are not those saved."""
        try:
            restore(algorithm, self.tree, self.arrays)
        except (*_UNREADABLE, AttributeError):
            return False
        return True


def write_state(folder: Path, algorithm: "Algorithm", run_id: str, log_rows: int) -> None:
    # A zip file, for its checksums.
    with files.replacing(folder / STATE) as file, zipfile.ZipFile(file, "w") as archive:
        with archive.open("arrays.bin", "w", force_zip64=True) as arrays:
            tree = snapshot(algorithm, arrays)
        head = {"release": __version__, "run_id": run_id, "log_rows": log_rows, "tree": tree}
        archive.writestr("state.json", json.dumps(head))


def read_state(folder: Path, run_id: str) -> State | None:
    """None if the file is missing, damaged, or from another release or run."""
    try:
        with zipfile.ZipFile(folder / STATE) as archive:
            head = json.loads(archive.read("state.json"))
            if (head["release"], head["run_id"]) != (__version__, run_id):
                return None
            return State(head["log_rows"], head["tree"], archive.read("arrays.bin"))
    except (*_UNREADABLE, zipfile.BadZipFile):
        return None
