"""The page's parts, top to bottom. The scripts in assets/ fill the elements that have an id."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from coneeps_dist._version import __version__
from coneeps_dist.problem import Front, Problem
from coneeps_dist.problem.variables import Variable
from coneeps_dist.report import designs
from coneeps_dist.report.failures import failure_list
from coneeps_dist.report.front_figures import MOST_PAIRED, View
from coneeps_dist.report.markup import Html, counted, digits_for, pairs, section, shown, tag
from coneeps_dist.report.timeline import MOST_BARS, Timeline, spoken
from coneeps_dist.study.progress import reference_point
from coneeps_dist.study.result import Result
from coneeps_dist.study.standing import Standing


def header(result: Result, title: str, timeline: Timeline | None) -> Html:
    state, now, left, added = Standing.of(result)
    problem, violation = result.problem, result.scores.violation
    done, budget = now.done, now.budget
    figures = {"evaluations": f"{done:,}" + (f" of {budget:,}" if budget and done < budget else "")}
    if added:
        figures["from elsewhere"] = f"{added:,}"
    figures["on the front"] = f"{len(result.front):,}"
    if problem.sides.names:
        figures["infeasible"] = f"{np.count_nonzero((violation > 0) & (violation < np.inf)):,}"
    figures["failed"] = f"{np.isinf(violation).sum():,}"
    if result.record.retractions:
        figures["retracted"] = f"{len(result.record.retractions):,}"
    if now.workers:
        figures["workers busy"] = f"{now.busy:,} of {now.workers:,}"
    elif now.pending:
        figures["pending"] = f"{now.pending:,}"
    if timeline:
        figures["run time"] = spoken(timeline.duration)
    if left:
        figures["time left"] = spoken(left)
    written = f"{result.manifest.algorithm} · as of {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    return tag(
        "header",
        tag(
            "div",
            tag("h1", title),
            tag("span", state, id="state", class_=state),
            tag("p", written, class_="hint"),
        ),
        pairs(figures.items(), class_="figures"),
    )


def choosing(view: View, verdicts: list[Html]) -> list[Html]:
    """The front, what to know of it, and the means to choose from it."""
    front, parts = view.front, []
    if view.note:
        advice = " The designs below come nearest; none keeps every constraint." * bool(len(front))
        parts.append(tag("p", tag("b", "The front is empty. "), view.note, advice, id="empty"))
    else:
        parts.append(tag("div", (_card(front, p) for p in designs.picks(front)), id="picks"))
    if not len(front):
        return parts + verdicts
    hint = "Point at a design for its values; click to choose it."
    if front.intervals:
        hint += " Its values are estimates of the means, and the bars are 95% intervals."
    if front.problem.n_objectives > MOST_PAIRED:
        hint += f" Only the first {MOST_PAIRED} objectives are paired here."
    colouring = tag("label", "Colour by", tag("select", id="colour"), tag("span", id="key"))
    picture = section(
        "Least-violating designs" if view.note else "The front",
        [tag("div", id="front")],
        hint=hint,
        tools=[colouring, tag("span", id="views")],
    )
    copy = tag("button", "Copy as JSON", id="copy", title="Every value, with every digit")
    bar, gone = tag("div", tag("h2"), copy, class_="bar"), tag("p", id="gone", class_="hint")
    chosen = tag("section", bar, gone, tag("div"), id="chosen")
    narrowing = section(
        "Narrow it down",
        [tag("div", id="parallel"), tag("div", id="table"), tag("p", id="cut", class_="hint")],
        hint="Drag along an axis to keep a range; click the axis to let go. "
        "Click a column's name to sort.",
        tools=[tag("span", id="count", role="status"), tag("button", "Show all", id="clear")],
    )
    return [*parts, tag("div", picture, chosen, class_="choosing"), *verdicts, narrowing]


def _card(front: Front, pick: designs.Pick) -> Html:
    values = []
    for name, column in zip(front.problem.objectives, front.f.T.tolist(), strict=True):
        text = shown(column[pick.row], digits=digits_for(column))
        values.append((name, tag("b", text) if name == pick.objective else text))
    why = "The design whose weakest objective is best, each scaled to its range on the front"
    return tag(
        "button",
        tag("h3", tag("span", pick.title), tag("small", f"#{front.ids[pick.row]}")),
        pairs(values),
        data_row=pick.row,
        title=pick.title if pick.objective else why,
    )


def progress(result: Result, volumes: dict[int, float], timeline: Timeline | None) -> Html:
    problem = result.problem
    title = "Hypervolume" if problem.n_objectives > 1 else "The best so far"
    if volumes and problem.n_objectives == 1:
        best = volumes[max(volumes)]
        found = min(count for count, value in volumes.items() if value == best)
        hint = f"Now {shown(best)}, found with result {found:,} of {max(volumes):,}."
        history = section(title, [tag("div", id="history")], hint=hint)
    elif volumes:
        corner = (reference_point(result.first_results) * problem.signs).tolist()
        point = ", ".join(
            f"{n} {shown(v)}" for n, v in zip(problem.objectives, corner, strict=True)
        )
        hint = f"Now {shown(volumes[max(volumes)])}, measured from {point}."
        history = section(title, [tag("div", id="history")], hint=hint)
    else:
        history = section(title, [], hint="It needs a feasible design.")
    if timeline:
        workers = section("Workers", [tag("div", id="timeline")], hint=_about(timeline))
    else:
        workers = section("Workers", [], hint="No trial has finished yet.")
    return tag("div", history, workers, class_="halves")


def _about(timeline: Timeline) -> str:
    if (busy := timeline.busy) is None:
        return "When each result came in. How long it took is not on record."
    typical = spoken(float(np.median(timeline.end - timeline.start)))
    return (
        f"{counted(len(timeline.workers), 'worker')}, {busy:.0%} busy from first trial to last. "
        f"The median trial took {typical}. "
        + ("A bar is a trial." if len(timeline.ids) <= MOST_BARS else "Darker is busier.")
        + " Dotted lines stand for pauses." * bool(len(timeline.pauses))
    )


def failures(result: Result) -> Html:
    return section("Failures", failure_list(result.problem, result.log))


def definition(result: Result) -> Html:
    problem: Problem = result.problem
    settings: dict[str, Any] = {
        "algorithm": result.manifest.algorithm,
        **result.manifest.settings,
    }
    groups = {
        "Objectives": problem.objectives,
        "Constraints": problem.constraints,
        "Formulas": {name: shown(text, 400) for name, text in problem.formulas.items()},
        "Variables": {name: _range(variable) for name, variable in problem.variables.items()},
        "Settings": {k: "automatic" if v is None else shown(v) for k, v in settings.items()},
    }
    lists = (
        tag("div", tag("h3", title), pairs(rows.items(), class_="inline"))
        for title, rows in groups.items()
        if rows
    )
    return section("The problem", list(lists))


def _range(variable: Variable) -> str:
    values = shown(", ".join(map(shown, variable.options)), 400)
    if not variable.options:
        values = " to ".join(shown(variable.decode(bound)) for bound in variable.axis[:2])
    return ", ".join([values, *variable.traits])


def footer() -> Html:
    return tag("footer", f"Written by coneeps-dist {__version__}. This page needs no network.")
