"""Loaded by every Python process that the tests start, Ray's among them.

A short process spends up to a third of its time in the garbage collector, which searches the
objects of Numba, SciPy and pandas over and over while they are imported, and once more at exit.
"""

import atexit
import gc

gc.set_threshold(200_000)
atexit.register(gc.freeze)
