"""What a study hands back and leaves in its folder: tables in Arrow and Markdown, and figures."""

import dataclasses
import itertools
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pyarrow as pa

from coneeps_dist._tables import markdown
from coneeps_dist.errors import ConeEpsWarning
from coneeps_dist.experiments.scores import HIGHER_IS_BETTER, SYMBOLS
from coneeps_dist.experiments.statistics import Analysis
from coneeps_dist.experiments.store import write_table
from coneeps_dist.study import files

Row = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Findings:
    """The outcome of a study. Printing it shows the main tables.

    Attributes:
        folder: holds `runs.arrow`, `report.md`, the figures and a file for each table.
        tables: Arrow tables by name. `scores` has the indicators of every run.
    """

    folder: Path
    tables: dict[str, pa.Table] = dataclasses.field(repr=False)
    _summary: str = dataclasses.field(repr=False)

    def __str__(self) -> str:
        return self._summary


def publish(
    folder: Path,
    tables: dict[str, pa.Table],
    summary: Sequence[str],
    details: Sequence[str],
    figures: Mapping[str, bytes],
) -> Findings:
    for name, content in tables.items():
        write_table(folder / f"{name}.arrow", content)
    images = [f"![{name}]({name}.png)" for name in figures]
    with files.writing(folder):
        for name, image in figures.items():
            files.replace(folder / f"{name}.png", image)
        report = "\n\n".join([*summary, *details, *images]) + "\n"
        files.replace(folder / "report.md", report.encode())
    return Findings(folder, tables, "\n\n".join(summary))


def can_draw() -> bool:
    if find_spec("matplotlib"):
        return True
    warnings.warn(
        "There are no figures, as Matplotlib is missing. Install it (the `plot` extra) and run "
        "this again; no run is repeated.",
        ConeEpsWarning,
        stacklevel=3,
    )
    return False


def text(name: str) -> str:
    """A user's name as plain text in Markdown and on a terminal."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return re.sub(r"[\\`*\[\]<>|&#~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable)


def ranks(analysis: Analysis, indicator: str) -> list[float]:
    return [float(r) for r in analysis.ranks(higher_is_better=indicator in HIGHER_IS_BETTER)]


def estimates(analysis: Analysis, indicator: str) -> list[str]:
    """For each treatment: mean ± standard error (rank)."""
    columns = analysis.means, analysis.standard_errors, ranks(analysis, indicator)
    return [f"{m:#.4g} ± {e:.1g} ({r:g})" for m, e, r in zip(*columns, strict=True)]


def p_value(analysis: Analysis) -> str:
    """That of the hypothesis that all treatments are alike; none if every value is 0."""
    p = analysis.sources[0].p
    return "–" if math.isnan(p) else "< 1e-99" if p < 1e-99 else f"{p:.1g}"


def pairwise(analysis: Analysis, indicator: str, names: Sequence[str]) -> str:
    """The test of one indicator, and its differences as in Table 5."""
    effect, residual = analysis.sources[0], analysis.sources[-1]
    low, high = analysis.difference_intervals

    def cell(i: int, j: int) -> str:
        star = r" \*" if analysis.significant[i, j] else ""
        return f"{analysis.differences[i, j]:+.3f} ({low[i, j]:+.3f}, {high[i, j]:+.3f}){star}"

    k = len(names)
    rows = [
        [text(names[i]), *(cell(i, j) if j < i else "" for j in range(k - 1))] for i in range(1, k)
    ]
    return (
        f"**{SYMBOLS[indicator]}**: F({effect.df}, {residual.df}) = {effect.f:.4g}, "
        f"p {p_value(analysis)}; Tukey's HSD is {analysis.margin:.2g}.\n\n"
        + markdown(["row − column", *map(text, names[:-1])], rows)
    )


class Tests:
    """Collects analyses as the tables `anova`, `means` and `pairs`."""

    def __init__(self) -> None:
        self._rows: dict[str, list[Row]] = {"anova": [], "means": [], "pairs": []}

    def add(
        self, labels: Row, analysis: Analysis, names: Sequence[str], blocks: Sequence[str] = ()
    ) -> None:
        sources = "algorithm", *blocks, "residual"
        for name, source in zip(sources, analysis.sources, strict=True):
            self._rows["anova"].append(labels | {"source": name} | source._asdict())
        means = {
            "algorithm": names,
            "mean": analysis.means,
            "standard_error": analysis.standard_errors,
            "low": analysis.intervals[0],
            "high": analysis.intervals[1],
            "rank": ranks(analysis, labels["indicator"]),
        }
        for i in range(len(names)):
            self._rows["means"].append(labels | {key: means[key][i] for key in means})
        pairs = {
            "difference": analysis.differences,
            "low": analysis.difference_intervals[0],
            "high": analysis.difference_intervals[1],
            "effect_size": analysis.differences / (analysis.residual_sd or 1),
            "significant": analysis.significant,
        }
        for i, j in itertools.combinations(range(len(names)), 2):
            pair = {"algorithm": names[j], "minus": names[i]}
            self._rows["pairs"].append(labels | pair | {key: pairs[key][j, i] for key in pairs})

    def to_arrow(self) -> dict[str, pa.Table]:
        return {name: pa.Table.from_pylist(rows) for name, rows in self._rows.items()}
