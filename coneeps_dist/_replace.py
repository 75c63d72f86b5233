"""Changing what belongs to others, for the length of a block."""

import contextlib
import os
from collections.abc import Iterator


@contextlib.contextmanager
def attributes(owner: object, **values: object) -> Iterator[None]:
    """Replace attributes of a module or a class. Each must exist, or nothing would read it."""
    with contextlib.ExitStack() as undo:
        for name, value in values.items():
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        yield


@contextlib.contextmanager
def environment(**values: str) -> Iterator[None]:
    """Set environment variables, and leave alone what else the block does to the environment."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
