"""Every tool sees the same simulator and is recorded alike."""

import time
from typing import Any

import numpy as np

import coneeps_dist as ce
from coneeps_dist.problem.space import Floats


class Recorder:
    """A problem's simulator, which notes what it returns and when."""

    def __init__(self, problem: ce.Problem) -> None:
        self.problem = problem
        self.f: list[Floats] = []
        self.own_time: list[float] = []
        self._start = time.process_time()

    def __call__(self, x: Floats) -> Floats:
        problem, entered = self.problem, time.process_time()
        evaluate: Any = problem.evaluate
        if problem.vectorized:
            y = np.asarray(evaluate(x))
        else:
            outputs = [evaluate(problem.space.params(design)) for design in x]
            y = np.array([[named[name] for name in problem.outputs] for named in outputs])
        f, g = self._split(y)
        good = np.isfinite(y).all(axis=1) & (g <= 0).all(axis=1)
        self.f.extend(np.where(good[:, None], f, np.nan))
        self.own_time += [entered - self._start] * len(x)
        self._start += time.process_time() - entered
        return y

    def minimised(self, x: Floats) -> tuple[Floats, Floats]:
        """Objectives to minimise, and constraints that hold at 0 or below."""
        return self._split(self(x))

    def _split(self, y: Floats) -> tuple[Floats, Floats]:
        problem, m = self.problem, self.problem.n_objectives
        return y[:, :m] * problem.signs, problem.excess(y)
