"""What the figures have in common. Figures are plain dicts, as Plotly takes them."""

from typing import Any

Figure = dict[str, Any]

INK, MUTED, GRID, ACCENT, FAILURE = "#1c2430", "#a9b2bf", "#e7eaef", "#2563a8", "#c9372c"
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif"


def axis(title: str, **options: Any) -> dict[str, Any]:
    """`title` is in Plotly's markup: pass a user's text through `label`."""
    return {
        "title": {"text": title},
        "gridcolor": GRID,
        "zeroline": False,
        "exponentformat": "e",
        "minexponent": 6,
        **options,
    }


def figure(traces: list[dict[str, Any]], **layout: Any) -> Figure:
    common = {
        "font": {"family": FONT, "size": 12, "color": INK},
        "margin": {"l": 64, "r": 16, "t": 28, "b": 48},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {
            "bgcolor": "white",
            "bordercolor": MUTED,
            "align": "left",
            "font": {"family": FONT, "color": INK},
        },
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }
    return {"data": traces, "layout": common | layout}
