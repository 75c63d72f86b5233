"""One design, simulated twice as a run would do it, and told in full."""

import json
import math
import reprlib
import shutil
import signal
import sys
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from coneeps_dist._checks import did_you_mean
from coneeps_dist._text import parse_number
from coneeps_dist.cli.summary import printable
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Problem
from coneeps_dist.problem.completion import broken_rules, completed
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch, Event
from coneeps_dist.simulators import Command
from coneeps_dist.simulators.reading.tally import Reading
from coneeps_dist.simulators.templates import plain
from coneeps_dist.study.interrupts import Interrupts, Stop

_FURTHER_SHOWN = 20


@dataclass
class Outcome:
    """Of one simulation. Only a program's outputs have `readings`."""

    seconds: float = 0
    error: str | None = None
    outputs: dict[str, Any] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)
    folder: Path | None = None


def rehearse(problem: Problem, settings: Sequence[str], timeout: float | None) -> bool:
    """Returns whether both simulations succeeded. `settings` are NAME=VALUE."""
    if problem.evaluate is None:
        raise InputError("The problem has no simulator: give it [simulator], or `evaluate`.")
    x = _design(problem, settings)
    design = ", ".join(f"{name} = {plain(v)}" for name, v in problem.space.params(x).items())
    if faults := broken_rules(problem, x):
        print(f"A run would not try this design, which breaks a rule: {printable(faults)}.")
    first = _simulate(problem, x, 0, timeout)
    if first.error:
        _complain(first.error, f"The design was {design}. To try another, use --at NAME=VALUE.")
        return False
    print(f"Design: {printable(design)}\n\n{_table(problem, first)}\n")
    print(f"The simulation took {first.seconds:.3g} s.")
    if first.folder:
        print(f"Its folder is kept: {first.folder}")
    sys.stdout.flush()  # the second may take long
    second = _simulate(problem, x, 1, timeout)
    if second.error:
        _complain(second.error, "That was the second simulation of the same design.")
        return False
    print(_comparison(problem, first, second))
    return True


def _comparison(problem: Problem, first: Outcome, second: Outcome) -> str:
    """Whether the simulator is noisy, and what follows from that."""
    took = f"A second simulation took {second.seconds:.3g} s"
    differing = [name for name in problem.outputs if first.outputs[name] != second.outputs[name]]
    if not differing:
        if second.folder:
            shutil.rmtree(second.folder, ignore_errors=True)
        doubt = (
            " Yet the problem is marked as noisy. If the simulator fixes its own seed, give it "
            "{{trial.seed}} in a template, or ce.current_trial().seed."
        )
        return f"{took} and gave the same objectives and constraints.{doubt * problem.noisy}"
    lines = [f"{took}, and the two differ:"]
    for name in differing:
        one, other = first.outputs[name], second.outputs[name]
        share = abs(one - other) / max(abs(one), abs(other))
        lines.append(f"  {printable(name)}: {one!r}, then {other!r} ({100 * share:.2g}% apart)")
    if second.folder:
        lines.append(f"Its folder is kept too: {second.folder}")
    if not problem.noisy:
        lines.append(
            "The simulator is noisy. If that much matters, a front will favour lucky results: put "
            "noisy = true at the top of the TOML file, or give the Problem noisy=True."
        )
    return "\n".join(lines)


def _design(problem: Problem, settings: Sequence[str]) -> Floats:
    """Near the middle, but not on it: round and equal numbers would hide mistakes in a deck."""
    space = problem.space
    unit = 0.45 + 0.1 * (np.arange(1, len(space) + 1) * math.sqrt(2) % 1)
    x = space.from_unit(unit[None])
    if problem.region is not None and not problem.region.allows(x)[0]:
        x = problem.random_designs(1, np.random.default_rng(0))
    params = space.params(x[0])
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or name not in params:
            raise InputError(
                f"--at takes NAME=VALUE with a variable's name, not {setting!r}."
                + did_you_mean(name, params)
            )
        spelt = {plain(option): option for option in problem.variables[name].options}
        number = parse_number(text)
        params[name] = spelt.get(text, text if number is None else number)
    return space.encode(params)


def _simulate(problem: Problem, x: Floats, trial_id: int, timeout: float | None) -> Outcome:
    outcome, simulator = Outcome(), Simulator(problem)
    with Interrupts(None) as interrupts:
        simulator.evaluate = interrupts.guarded(_keeping_traces(simulator, outcome), timeout)
        try:
            result = simulator.run(Batch(Event.ASKED, np.array([trial_id]), x[None]))
        except Stop:
            raise SystemExit(128 + (interrupts.signal or signal.SIGINT)) from None
    result = completed(problem, result)
    outcome.seconds = float(np.sum(result.finished - result.started))
    outcome.error = result.errors.get(trial_id)
    outcome.outputs = dict(zip(problem.outputs, result.y[0].tolist(), strict=True))
    outcome.outputs |= json.loads(result.extras.get(trial_id, "{}"))
    return outcome


def _keeping_traces(simulator: Simulator, outcome: Outcome) -> Callable[[Any], Any]:
    """The simulator's `evaluate`, which now leaves its folder and notes where its outputs stood."""
    evaluate = simulator.evaluate

    def call(design: Any) -> Any:
        if isinstance(evaluate, Command):
            simulation = evaluate.simulate(design)
            outcome.readings, outcome.folder = simulation
            return simulation.outputs
        outputs = evaluate(design)
        outcome.folder = vars(simulator.current()).pop("folder", None)  # if it was asked for
        return outputs

    return call


def _table(problem: Problem, outcome: Outcome) -> str:
    names = list(outcome.outputs)
    shown = names[: len(problem.outputs) + _FURTHER_SHOWN]
    rows = []
    for name in shown:
        value, reading = outcome.outputs[name], outcome.readings.get(name)
        roles = [problem.objectives.get(name), problem.constraints.get(name)]
        text = f"{value:.10g}" if isinstance(value, float) else reprlib.repr(value)
        row = [name, text, ", ".join(filter(None, roles)) or "further"]
        if reading:
            how = f" ({reading.how})" * bool(reading.how)
            row += [f"{reading.place}{how}", reading.place.quote]
        elif name in problem.formulas:
            row += ["formula", textwrap.shorten(problem.formulas[name], 60, placeholder=" …")]
        rows.append([printable(cell) for cell in row])
    widths = [max(len(row[n]) for row in rows if len(row) > n) for n in range(max(map(len, rows)))]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if hidden := len(names) - len(shown):
        lines.append(f"  and {hidden:,} further outputs")
    return "\n".join(lines)


def _complain(error: str, remark: str) -> None:
    lines = [*f"Error: {error}".rstrip().expandtabs().split("\n"), remark]
    print("\n".join(map(printable, lines)), file=sys.stderr)
