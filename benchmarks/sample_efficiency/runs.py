"""One run of one tool, kept on disk."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import coneeps_dist as ce
from benchmarks.sample_efficiency import peers, problems
from benchmarks.sample_efficiency.recorder import Recorder
from coneeps_dist.problem.space import Floats

RESULTS = Path("runs/sample_efficiency")


class Run(NamedTuple):
    f: Floats  # minimised objectives in order of evaluation; NaN if infeasible or failed
    own_time: Floats  # CPU seconds spent outside the simulator, up to each evaluation


def ours(name: str, simulate: Recorder, budget: int, seed: int, *, in_flight: int = 1) -> None:
    algorithm = getattr(ce, name)(simulate.problem, seed=seed)
    rng = np.random.default_rng(seed)
    out: list[ce.Trial] = []
    for _ in range(budget):
        out += algorithm.ask(in_flight - len(out))
        trial = out.pop(rng.integers(len(out)))  # any of them may be the next to finish
        algorithm.tell(trial, simulate(trial.design[None])[0])


TOOLS: dict[str, Callable[[Recorder, int, int], None]] = {
    "guided": partial(ours, "GuidedConeEpsMOEA"),
    "guided16": partial(ours, "GuidedConeEpsMOEA", in_flight=16),
    "cone": partial(ours, "ConeEpsMOEA"),
    "nsga2": peers.nsga2,
    "optuna-gp": peers.optuna_gp,
    "qlognehvi": peers.qlognehvi,
}


def run(tool: str, problem: str, budget: int, seed: int) -> Run:
    """From disk if it is there."""
    path = RESULTS / tool / f"{problem}-{budget}-{seed}.npz"
    if not path.exists():
        recorder = Recorder(problems.get(problem))
        TOOLS[tool](recorder, budget, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".draft.npz")
        np.savez(draft, f=recorder.f[:budget], own_time=recorder.own_time[:budget])
        draft.replace(path)
    with np.load(path) as stored:
        return Run(stored["f"], stored["own_time"])


def on_disk(tool: str, problem: str) -> list[tuple[int, int]]:
    """The budgets and seeds of the finished runs, in order."""
    names = [path.stem.split("-")[-2:] for path in (RESULTS / tool).glob(f"{problem}-*[0-9].npz")]
    return sorted((int(budget), int(seed)) for budget, seed in names)
