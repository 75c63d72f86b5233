"""The global random generators of NumPy and Python, for a noisy simulator that draws from them."""
# ruff: noqa: NPY002

import contextlib
import random
from collections.abc import Iterator

import numpy as np


@contextlib.contextmanager
def borrowed_generators() -> Iterator[None]:
    """The caller's own draws go on afterwards as if the block had made none."""
    numpys, pythons = np.random.get_state(legacy=False), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpys)
        random.setstate(pythons)


def seed_generators(seed: int) -> None:
    """Else workers that seeded them on import, and a resumed script, would draw the same again."""
    np.random.seed(seed)
    random.seed(f"trial {seed}")  # as one number could give both the same sequence
