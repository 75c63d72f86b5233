"""An object's state as data: a JSON tree and one block of array bytes. Never a pickle.

A class takes part by naming its changing attributes in `saved`. They may hold JSON values, lists,
dicts, numeric arrays, a `Generator`, or other such objects, which are restored in place.
"""

from typing import IO, Any

import numpy as np


def snapshot(owner: Any, block: IO[bytes]) -> Any:
    """Write the arrays to `block`, without a copy in memory, and return the tree."""
    end = 0

    def encode(value: Any) -> Any:
        nonlocal end
        if hasattr(value, "saved"):
            return {"object": {name: encode(getattr(value, name)) for name in value.saved}}
        if isinstance(value, np.ndarray):
            start, end = end, end + block.write(value.ravel().view(np.uint8).data)
            return {"array": [value.dtype.str, value.shape, start, value.size]}
        if isinstance(value, np.random.Generator):
            return {"generator": value.bit_generator.state}
        if isinstance(value, dict):
            return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            return [encode(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    return encode(owner)


def restore(owner: Any, tree: Any, block: bytes) -> None:
    """Undo `snapshot`. Raises KeyError if the class saves more than the tree holds."""

    def decode(node: Any, current: Any = None) -> Any:
        match node:
            case {"object": fields}:
                for name in current.saved:
                    setattr(current, name, decode(fields[name], getattr(current, name)))
                return current
            case {"array": [dtype, shape, start, size]}:
                return np.frombuffer(block, dtype, size, start).reshape(shape).copy()
            case {"generator": state}:
                current.bit_generator.state = state
                return current
            case {"dict": pairs}:
                return {decode(key): decode(item) for key, item in pairs}
            case [{"object": _}, *_]:
                return [decode(item, owner) for item, owner in zip(node, current, strict=True)]
            case list():
                return [decode(item) for item in node]
        return node

    decode(tree, owner)
