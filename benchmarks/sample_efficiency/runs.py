"""One run of one tool, kept on disk. Every tool sees the same simulator and is recorded alike."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import coneeps_dist as ce
from benchmarks.sample_efficiency import problems
from coneeps_dist.problem.space import Floats

RESULTS = Path("runs/sample_efficiency")
_FAILED = 1e9  # what pymoo, which knows no failures, is told in place of NaN


class Run(NamedTuple):
    f: Floats  # minimised objectives in order of evaluation; NaN if infeasible or failed
    own_time: Floats  # CPU seconds spent outside the simulator, up to each evaluation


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
        rows = problem._rows(np.arange(len(x)), x, y)
        self.f.extend(
            np.where(rows[:, [problem._violation]] == 0, rows[:, : problem.n_objectives], np.nan)
        )
        self.own_time += [entered - self._start] * len(x)
        self._start += time.process_time() - entered
        return y

    def minimised(self, x: Floats) -> tuple[Floats, Floats]:
        """Objectives to minimise, and constraints that hold at 0 or below."""
        problem, y = self.problem, self(x)
        return y[:, : problem.n_objectives] * problem.signs, problem.excess(
            y[:, problem.n_objectives :]
        )


def ours(
    name: str,
    simulate: Recorder,
    budget: int,
    seed: int,
    *,
    in_flight: int = 1,
    early: bool = False,
) -> None:
    """With `early`, broods are made ahead; and as results come at once, as far as they ever are."""
    algorithm = getattr(ce, name)(simulate.problem, seed=seed)
    rng = np.random.default_rng(seed)
    out: list[ce.Trial] = []
    for _ in range(budget):
        out += algorithm.ask(in_flight - len(out))
        if early:
            algorithm._look_ahead(in_flight)
        trial = out.pop(rng.integers(len(out)))  # any of them may be the next to finish
        algorithm.tell(trial, simulate(trial.design[None])[0])


def nsga2(simulate: Recorder, budget: int, seed: int) -> None:
    """pymoo's defaults, on the unit cube so that it too has the benefit of log scales."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    problem = simulate.problem

    class Theirs(Problem):
        def _evaluate(self, unit: Floats, out: dict[str, Floats]) -> None:
            f, g = simulate.minimised(problem.space.from_unit(unit))
            failed = ~np.isfinite(np.hstack([f, g])).all(axis=1, keepdims=True)
            out["F"], out["G"] = np.where(failed, _FAILED, f), np.where(failed, _FAILED, g)

    sizes = len(problem.variables), problem.n_objectives, len(problem.constraints)
    minimize(Theirs(*sizes, xl=0.0, xu=1.0), NSGA2(), ("n_eval", budget), seed=seed)


def tpe(simulate: Recorder, budget: int, seed: int) -> None:
    import optuna

    problem = simulate.problem

    def suggest(trial: optuna.Trial, name: str) -> Any:
        match variable := problem.variables[name]:
            case ce.Real():
                return trial.suggest_float(name, variable.low, variable.high, log=variable.log)
            case ce.Integer():
                return trial.suggest_int(name, variable.low, variable.high)
            case ce.Choice():
                return trial.suggest_categorical(name, variable.options)

    def objective(trial: optuna.Trial) -> list[float]:
        design = problem.space.encode([suggest(trial, name) for name in problem.variables])
        f, g = simulate.minimised(design[None])
        for name, excess in zip(problem.constraints, g[0].tolist(), strict=True):
            trial.set_constraint(name, excess)
        return list(f[0])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * problem.n_objectives, sampler=sampler)
    study.optimize(objective, n_trials=budget)


TOOLS: dict[str, Callable[[Recorder, int, int], None]] = {
    "guided": partial(ours, "GuidedConeEpsMOEA"),
    "guided16": partial(ours, "GuidedConeEpsMOEA", in_flight=16),
    "guided16-early": partial(ours, "GuidedConeEpsMOEA", in_flight=16, early=True),
    "cone": partial(ours, "ConeEpsMOEA"),
    "nsga2": nsga2,
    "tpe": tpe,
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
