"""The report: one HTML file that holds its data, its style and its scripts."""

import os
import reprlib
from importlib import resources
from pathlib import Path
from typing import Any

from coneeps_dist.errors import InputError
from coneeps_dist.report import designs, sections
from coneeps_dist.report.front_figures import View
from coneeps_dist.report.history import history, history_figure
from coneeps_dist.report.markup import Html, script_data, tag
from coneeps_dist.report.timeline import Timeline
from coneeps_dist.study import files
from coneeps_dist.study.result import Result, load

_SCRIPTS = ("common.js", "scatter.js", "parallel.js", "table.js", "chosen.js", "main.js")
# The browser itself keeps the page off the network, whatever a run's texts or Plotly may hold.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'"
)
_HEAD = Html(
    '<meta charset="utf-8">'
    f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<link rel="icon" href="data:,">'
)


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
    page = _page(result, title).encode(errors="backslashreplace")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        files.replace(target, page)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Name another file for the report."
        ) from None
    return target


def _page(result: Result, title: str) -> str:
    view, volumes, timeline = View.of(result), history(result), Timeline.of(result.log)
    data: dict[str, Any] = {
        "columns": designs.columns(view.front),
        "hover": designs.hover_texts(view.front),
        "views": view.figures(),
        "history": history_figure(result.problem, volumes) if volumes else None,
        "timeline": timeline and timeline.figure(),
    }
    content = tag(
        "main",
        sections.header(result, title, timeline),
        tag("noscript", "The figures and the table need JavaScript."),
        sections.choosing(view),
        sections.progress(result, volumes, timeline),
        sections.failures(result),
        sections.definition(result),
        sections.footer(),
    )
    head = tag("head", _HEAD, tag("title", f"{title} · coneeps"), tag("style", _asset("page.css")))
    body = tag(
        "body",
        content,
        tag("script", script_data(data), type="application/json", id="data"),
        tag("script", _plotly()),
        tag("script", map(_asset, _SCRIPTS), type="module"),
    )
    return Html("<!doctype html>\n") + tag("html", head, body, lang="en")


def _asset(name: str) -> Html:
    return Html((resources.files(__package__) / "assets" / name).read_text(encoding="utf-8"))


def _plotly() -> Html:
    from plotly.offline import get_plotlyjs

    return Html(get_plotlyjs())
