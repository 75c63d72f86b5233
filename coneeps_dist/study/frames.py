"""Checksummed record batches that still form a plain Arrow stream.

Arrow has no checksum, and reads a zeroed tail as valid zeros. So each batch carries a stamp in its
custom metadata. A reader finds stamps by their marker and checks the bytes before Arrow sees them.
"""

import re
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

# The log rows before this frame, its rows, the stamp's place in it, its length, and its CRC-32.
_STAMP = b"coneeps-frame %016x %08x %08x %016x %08x"
_PATTERN = re.compile(re.sub(rb"%0(\d+)x", rb"([0-9a-f]{\1})", _STAMP))
_BLANK = _STAMP % (0, 0, 0, 0, 0)
_CRC_DIGITS = 8
_END_OF_STREAM = 8  # bytes that Arrow writes on closing


class Frame(NamedTuple):
    first_row: int
    rows: int
    start: int
    stop: int


def encode(batch: pa.RecordBatch, first_row: int, *, with_schema: bool) -> bytearray:
    """One frame. The first of a file includes the stream's schema."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch, custom_metadata={"stamp": _BLANK})
    stream = memoryview(sink.getvalue()).cast("B")
    schema_size = 8 + int.from_bytes(stream[4:8], "little")
    frame = bytearray(stream[0 if with_schema else schema_size : -_END_OF_STREAM])
    place = frame.index(_BLANK, schema_size if with_schema else 0)
    end = place + len(_BLANK)
    frame[place:end] = _STAMP % (first_row, len(batch), place, len(frame), 0)
    frame[end - _CRC_DIGITS : end] = b"%08x" % _crc(frame, 0, end, len(frame))
    return frame


def sound_frames(data: bytes) -> Iterator[Frame]:
    """Every frame whose checksum holds, passing over whatever lies between them."""
    position = 0
    while stamp := _PATTERN.search(data, position):
        first_row, rows, place, length, crc = (int(digits, 16) for digits in stamp.groups())
        start = stamp.start() - place
        stop = start + length
        position = stamp.end()
        if (
            start >= 0
            and position <= stop <= len(data)
            and crc == _crc(data, start, position, stop)
        ):
            yield Frame(first_row, rows, start, stop)
            position = stop


def decode(data: bytes, start: int, stop: int, schema: pa.Schema | None) -> pa.Table:
    """The rows of adjoining sound frames. Those that begin a file bring their own schema."""
    stream = pa.py_buffer(data)[start:stop]
    if schema is not None:
        stream = schema.serialize().to_pybytes() + data[start:stop]
    return pa.ipc.open_stream(stream).read_all()


def _crc(data: bytes | bytearray, start: int, stamp_end: int, stop: int) -> int:
    """Of the whole frame but the checksum's own digits."""
    view = memoryview(data)
    return zlib.crc32(view[stamp_end:stop], zlib.crc32(view[start : stamp_end - _CRC_DIGITS]))
