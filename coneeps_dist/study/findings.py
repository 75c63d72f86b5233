"""What a reader should know of a run besides its front, in plain sentences."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from coneeps_dist.algorithms.registry import short_name
from coneeps_dist.analysis import along
from coneeps_dist.analysis.failing import Cut, failing_regions
from coneeps_dist.analysis.gain import gains
from coneeps_dist.problem import Problem
from coneeps_dist.problem.columns import designs_in
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Ints, Mask
from coneeps_dist.problem.variables import Variable
from coneeps_dist.study.progress import read_activity
from coneeps_dist.study.result import Result

_SAMPLE = 1000  # of the good results, and as many of the failed
_NAMED = 6  # in one sentence
_RECENT = 100  # trials; of a short run, the last third
_FEWEST_QUIET = 30  # trials without a gain, before a front is said to stand still
_FEWEST_SCATTERED = 10  # failures, before it means something that no region has them


class Finding(NamedTuple):
    kind: Literal["stale", "noise", "gain", "bounds", "limits", "failures"]
    text: str
    command: str | None = None  # for a shell; the text leads up to it


def findings(result: Result) -> list[Finding]:
    failed, front = result.scores.failed, result.front.members
    sample = result.record.sample(failed, _SAMPLE).joined([result.record.sample(~failed, _SAMPLE)])
    return [
        *_stale(result),
        *([Finding("noise", text)] if (text := result.front.confirmation) else ()),
        *_gain(result),
        *(_bounds(result, sample) if len(front) else ()),
        *(_limits(front, sample) if len(front) else ()),
        *_failures(sample, int(failed.sum()), len(failed)),
    ]


def gain_ages(result: Result) -> Ints:
    """For each member, how many trials have finished since the run first came that far."""
    finished = np.append(0, np.cumsum(_searching(result)))
    counts = gains(result.scores, result.front.members.f, result.epsilon, result.manifest.archive)
    ages: Ints = finished[-1] - finished[counts]
    return ages


def _searching(result: Result) -> Mask:
    """Marks the log's trials, but not a noisy run's repeats, which seek no gain."""
    trials: Mask = ~result.log["added"].to_numpy()
    if result.problem.noisy:
        firsts = np.unique(designs_in(result.problem, result.log), axis=0, return_index=True)[1]
        trials &= np.isin(np.arange(len(trials)), firsts)
    return trials


def _stale(result: Result) -> Iterator[Finding]:
    if len(result.manifest.simulators) > 1 and len(ids := result.record.stale_ids()):
        members = np.isin(result.front.ids, ids).sum()
        yield Finding(
            "stale",
            f"The simulator has changed, and {len(ids):,} of the results, with {members} on the "
            "front, come from an earlier one. If they no longer hold, stop the run and take them "
            "back:",
            f"coneeps retract {_quoted(result.run_dir)} --stale",
        )


def _gain(result: Result) -> Iterator[Finding]:
    finished = int(np.count_nonzero(_searching(result)))
    if not finished or result.scores.failed.all():
        return
    ages, members = gain_ages(result), len(result.front)
    quiet, recent = int(ages.min()), min(_RECENT, -(-finished // 3))
    subject = ("The nearest design", "The best design", "The front")[min(members, 2)]
    last = f"{quiet:,} trial{'s' * (quiet > 1)} ago" if quiet else "with the last trial"
    if quiet >= max(recent, _FEWEST_QUIET, finished // 10):
        text = (
            f"{subject} has made no real gain in the last {quiet:,} of {finished:,} trials. "
            "More of this search is unlikely to move it much."
        )
    elif quiet >= recent:
        text = f"{subject} last gained {last}. It is too soon to say that it stands still."
    else:
        fresh = np.count_nonzero(ages < recent)
        text = f"{subject} is still gaining, most recently {last}"
        if members > 1:
            text += f": the last {recent} moved it at {fresh} of its {members} designs"
        text += ". More trials should pay."
    yield Finding("gain", text + " Repeats are not counted here." * result.problem.noisy)


def _bounds(result: Result, sample: Results) -> Iterator[Finding]:
    front, variables = result.front.members, result.problem.variables
    if not (bounds := along.pressed_bounds(front, sample)):
        return
    named = []
    for name, upper, members in bounds:
        value = _value(variables[name], variables[name].axis[upper])
        share = f" ({members} of {len(front)})" * (members < len(front))
        named.append(f"the {'upper' if upper else 'lower'} bound of {name}, {value}{share}")
    subject = "Most designs on the front sit" if len(front) > 1 else "The best design sits"
    text = f"{subject} on {_listed(named, '; ')}. Better ones may lie beyond."
    if result.run_dir is None:
        yield Finding("bounds", f"{text} To go on from these results, use `ce.warm_start`.")
        return
    those = "that bound" if len(bounds) == 1 else "those bounds"
    advice = f"If you can, widen {those} in the problem, and go on from these results:"
    yield Finding("bounds", f"{text} {advice}", _wider(result))


def _wider(result: Result) -> str:
    assert result.run_dir
    folder, activity = result.run_dir, read_activity(result.run_dir)
    wider = folder.resolve().with_name(f"{folder.resolve().name}-wider")
    words = ["coneeps run", _quoted(activity.get("problem", "PROBLEM"))]
    words += ["--warm-start", _quoted(folder), "--run-dir", _quoted(wider)]
    if name := short_name(result.manifest.algorithm):
        words += ["--algorithm", name]
    if budget := activity.get("budget"):
        words += ["--budget", _quoted(budget)]
    return " ".join(words)


def _limits(front: Results, sample: Results) -> Iterator[Finding]:
    if not (limits := along.active_limits(front, sample)):
        return
    named = [
        f"{name} {side}" + f" ({members} of {len(front)} designs)" * (len(front) > 1)
        for name, side, members in limits
    ]
    subject = "The front" if len(front) > 1 else "The best design"
    yield Finding(
        "limits",
        f"{subject} lies on the limit{'s' * (len(limits) > 1)} {_listed(named, '; ')}. "
        f"To relax {'one' if len(limits) > 1 else 'it'} should give better designs there.",
    )


def _failures(sample: Results, count: int, total: int) -> Iterator[Finding]:
    if not 0 < count < total:
        return
    failed, problem = sample.failed, sample.problem
    weights = np.where(failed, count / failed.sum(), (total - count) / (~failed).sum())
    about = "about " * (len(sample) < total)

    def tally(which: Mask) -> str:
        return f"{about}{weights[which & failed].sum():,.0f} of {weights[which].sum():,.0f}"

    regions = failing_regions(problem.space, sample.designs, failed)
    if regions:
        places = [f"where {_place(problem, cuts)} ({tally(inside)})" for cuts, inside in regions]
        rest = ~np.any([region.inside for region in regions], axis=0)
        yield Finding("failures", f"Trials fail {_listed(places)}. Elsewhere {tally(rest)} failed.")
    elif count >= _FEWEST_SCATTERED:
        text = f"The {count:,} failed trials lie scattered: no range of a few variables has them."
        yield Finding("failures", text)


def _place(problem: Problem, cuts: list[Cut]) -> str:
    parts = []
    for j, relation, last, beyond in sorted(cuts, key=lambda cut: (cut.variable, cut.last)):
        name, variable = list(problem.variables.items())[j]
        if variable.options and variable.axis.ordered:
            relation = "is at most" if relation == "<=" else "is at least"
        value = _value(variable, last) if variable.axis.step else _between(last, beyond)
        relation = {"==": "is", "!=": "is not"}.get(relation, relation)
        parts.append(f"{name} {relation} {value}")
    return " and ".join(parts)


def _between(one: float, other: float) -> str:
    """A number that parts the two, with no more digits than it takes."""
    texts = (f"{one / 2 + other / 2:.{digits}g}" for digits in range(2, 18))
    low, high = sorted([one, other])
    return f"{float(next((text for text in texts if low < float(text) < high), one)):.15g}"


def _value(variable: Variable, number: float) -> str:
    value = variable.decode(number)
    return f"{value:.15g}" if isinstance(value, float) else repr(value)


def _listed(parts: Sequence[str], separator: str = ", ") -> str:
    if len(parts) > _NAMED:
        parts = [*parts[: _NAMED - 1], f"{len(parts) - _NAMED + 1} more"]
    return separator.join([*parts[:-1], "and " * (len(parts) > 1) + parts[-1]])


def _quoted(word: object) -> str:
    """A path is made short if it lies below the working folder."""
    if isinstance(word, Path) and word.is_relative_to(here := Path.cwd()) and word != here:
        word = word.relative_to(here)
    return shlex.quote(f"./{word}" if str(word).startswith("-") else str(word))
