"""The report: one HTML file that holds its data, its style and its scripts."""

import os
import reprlib
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from coneeps_dist.errors import InputError
from coneeps_dist.report import answers, designs, sections
from coneeps_dist.report.front_figures import View
from coneeps_dist.report.history import history, history_figure
from coneeps_dist.report.markup import Html, script_data, tag
from coneeps_dist.report.models import Modelled
from coneeps_dist.report.timeline import Timeline
from coneeps_dist.study import files
from coneeps_dist.study.findings import findings
from coneeps_dist.study.result import Result, load

_SCRIPTS = ("common", "scatter", "parallel", "table", "chosen", "trends", "slices", "main")
# The browser itself keeps the page off the network, whatever a run's texts or Plotly may hold.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'"
)
_HEAD = Html(
    '<meta charset="utf-8">'
    '<meta http-equiv="Content-Security-Policy" content="{}">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<link rel="icon" href="data:,">'
)


class Content(NamedTuple):
    """All that changes as a run goes on."""

    main: Html
    data: dict[str, Any]  # for the scripts


def write_report(
    run: Result | str | os.PathLike[str], path: str | os.PathLike[str] | None = None
) -> Path:
    """Write one HTML page from which to choose a design, and return its path. It works offline.

    Args:
        run: a result, or a run folder; its run may still be going on.
        path: where to write; by default, `report.html` in the run folder.
    """
    if not isinstance(run, Result | str | os.PathLike):
        raise InputError(f"write_report takes a result or a run folder, not {reprlib.repr(run)}.")
    result = run if isinstance(run, Result) else load(run)
    if path is None and result.run_dir is None:
        raise InputError('This run has no folder; give a path, such as "report.html".')
    target = Path(result.run_dir or "", "report.html") if path is None else Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):  # which also keeps a run's own files safe
        raise InputError(f"A report's name must end in .html, which {target} does not.")
    title = result.run_dir.resolve().name if result.run_dir else target.stem
    page = document(content(result, title, history(result), Modelled.of(result)), title)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        files.replace(target, page)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Name another file for the report."
        ) from None
    return target


def content(result: Result, title: str, volumes: dict[int, float], modelled: Modelled) -> Content:
    view, timeline = View.of(result), Timeline.of(result.log)
    found, trends = findings(result), answers.trends(result.front)
    data: dict[str, Any] = {
        "columns": designs.columns(view.front),
        "hover": designs.hover_texts(view.front),
        "views": view.figures(),
        "trends": trends,
        "slices": modelled.slices,
        "history": history_figure(result.problem, volumes) if volumes else None,
        "timeline": timeline and timeline.figure(),
    }
    main = tag(
        "main",
        sections.header(result, title, timeline),
        answers.warnings(found),
        sections.choosing(view, answers.verdicts(found)),
        answers.what_if(modelled) if len(view.front) else [],
        answers.what_matters(modelled),
        answers.along_the_front(trends),
        sections.progress(result, volumes, timeline),
        sections.failures(result),
        sections.definition(result),
        sections.footer(),
    )
    return Content(main, data)


def document(content: Content, title: str, *, live: bool = False) -> bytes:
    """A live page asks its own server for news, and nobody else."""
    head = tag(
        "head",
        _HEAD.format(_POLICY + "; connect-src 'self'" * live),
        tag("title", f"{title} · coneeps"),
        tag("style", _asset("page.css")),
    )
    body = tag(
        "body",
        tag("noscript", "The figures and the table need JavaScript."),
        tag("p", id="fault", role="alert"),
        content.main,
        tag("script", script_data(content.data), type="application/json", id="data"),
        tag("script", _plotly()),
        tag(
            "script", (_asset(f"{name}.js") for name in _SCRIPTS + ("live",) * live), type="module"
        ),
    )
    page = Html("<!doctype html>\n") + tag("html", head, body, lang="en")
    return page.encode(errors="backslashreplace")


def _asset(name: str) -> Html:
    return Html((resources.files(__package__) / "assets" / name).read_text(encoding="utf-8"))


def _plotly() -> Html:
    from plotly.offline import get_plotlyjs

    return Html(get_plotlyjs())
