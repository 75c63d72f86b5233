"""HTML in which every text is escaped unless it is marked as HTML."""

import html
import json
import math
from collections.abc import Iterable
from typing import Any

from markupsafe import Markup

Html = Markup  # any other `str` is somebody's text


def tag(name: str, *children: str | Iterable[str], **attributes: object) -> Html:
    """An element. `class_` and `data_id` stand for `class` and `data-id`."""
    settings = Html().join(
        Html(' {}="{}"').format(key.rstrip("_").replace("_", "-"), str(value))
        for key, value in attributes.items()
    )
    texts = (t for child in children for t in ([child] if isinstance(child, str) else child))
    return Html(f"<{name}{settings}>{Html().join(texts)}</{name}>")


def pairs(rows: Iterable[tuple[str, str]], **attributes: object) -> Html:
    """Names, each with its value."""
    return tag("dl", (tag("div", tag("dt", k), tag("dd", v)) for k, v in rows), **attributes)


def section(title: str, body: list[Html], *, hint: str = "", tools: Iterable[Html] = ()) -> Html:
    """A live page knows it again by its `data-key`."""
    bar = tag("div", tag("h2", title), tools, class_="bar")
    return tag("section", bar, [tag("p", hint, class_="hint")] * bool(hint), body, data_key=title)


def script_data(data: Any) -> Html:
    """JSON that no text can break out of, for a `<script>` element."""
    return Html(json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"))


def label(text: str) -> str:
    """Plotly reads tags, `%{templates}`, `$TeX$` and some of HTML's entities in its labels."""
    # Not MarkupSafe's `escape`: a label is no HTML of the page, and its quotes must stay.
    return html.escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def label_3d(text: str) -> str:
    """Its 3-D axes read tags and templates but no entities, so look-alikes must stand in."""
    return text.replace("<", "‹").replace(">", "›").replace("%{", "%\u200b{")


def digits_for(values: Iterable[Any]) -> int:
    """Five significant digits, or as many as tell these values apart."""
    numbers = [value for value in values if isinstance(value, float) and math.isfinite(value)]
    if len(set(numbers)) < 2:
        return 5
    low, high = min(numbers), max(numbers)
    shared = math.log10(max(max(-low, high) / (high - low), 1))
    return min(max(3 + math.ceil(shared), 5), 15)


def shown(value: Any, longest: int = 60, *, digits: int = 5) -> str:
    """A value, short enough to take in at a glance."""
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"
    if value is None:
        return "–"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
