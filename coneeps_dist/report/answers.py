"""The page's parts that answer what comes after the front: is it done, what if, what matters."""

from coneeps_dist.analysis import along
from coneeps_dist.problem import Front
from coneeps_dist.report.markup import Html, section, shown, tag
from coneeps_dist.report.models import Modelled
from coneeps_dist.study.findings import Finding

_MOST_TRENDS = 60


def warnings(found: list[Finding]) -> list[Html]:
    return [_sentences(finding, id="stale") for finding in found if finding.kind == "stale"]


def verdicts(found: list[Finding]) -> list[Html]:
    said = [_sentences(finding, class_="finding") for finding in found if finding.kind != "stale"]
    return [section("Is it done, and what holds it back?", said)] if said else []


def _sentences(finding: Finding, **attributes: str) -> Html:
    command = [tag("code", finding.command)] if finding.command else []
    return tag("p", finding.text, command, **attributes)


def what_if(modelled: Modelled) -> list[Html]:
    if not modelled.slices:
        return []
    hint = (
        "The chosen design with one variable changed at a time, as the models predict it. The band "
        "should hold 95% of results, and a dashed line is a limit."
    )
    body = [tag("div", id="slices"), tag("p", id="reading", class_="hint")]
    return [section("What if?", body, hint=hint)]


def what_matters(modelled: Modelled) -> Html:
    return section("What matters?", modelled.shares)


def trends(front: Front) -> dict[str, str]:
    """A few words for each variable, with those that change first."""
    found = sorted(along.trends(front.members).items(), key=lambda p: p[1].fixed_at is not None)
    words = {}
    for name, (fixed_at, objective, rises) in found[:_MOST_TRENDS]:
        variable = front.problem.variables[name]
        words[name] = "varies"
        if fixed_at is not None:
            near = "near" if variable.count > 20 and not variable.options else "at"
            words[name] = f"stays {near} {shown(variable.decode(fixed_at), 20, digits=3)}"
        elif objective:
            words[name] = f"{'rises' if rises else 'falls'} as {shown(objective, 20)} rises"
    return words


def along_the_front(words: dict[str, str]) -> list[Html]:
    if not words:
        return []
    hint = "Each variable between its bounds, for each design of the front."
    against = tag("label", "Against", tag("select", id="against"))
    return [section("Along the front", [tag("div", id="trends")], hint=hint, tools=[against])]
