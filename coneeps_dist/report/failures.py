"""Failed trials, grouped by reason."""

import functools
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coneeps_dist.problem import Problem
from coneeps_dist.report.markup import Html, counted, pairs, shown, tag

_MOST_GROUPS = 20
_MOST_IDS = 12
_MOST_VARIABLES = 40
_LONGEST_REASON = 300
# What differs between two trials that fail for one reason: paths and numbers, but for an exit code
# and the number of a command's step.
_PARTICULARS = re.compile(
    r"""(?<![\w.])(?:/[^\s'"/]+){2,} | \b0x[0-9a-f]+
      | (?<![\w.])(?<!code\ )(?<!status\ )(?<!signal\ )(?<!errno\ )(?<!\(step\ )
        [-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?""",
    re.IGNORECASE | re.VERBOSE,
)


class Group(NamedTuple):
    reason: str
    rows: list[int]  # of the log


def grouped(log: pa.Table) -> list[Group]:
    """By the error's first line, where a program's own error line is too; the commonest first."""
    failed = log["error"].is_valid()
    errors = pc.utf8_trim_whitespace(log["error"].filter(failed).combine_chunks())
    # In Arrow, as a live page does this for every failure at each refresh.
    firsts = pc.list_element(pc.split_pattern(errors, "\n", max_splits=1), 0).dictionary_encode()
    lines = firsts.dictionary.to_pylist()
    kinds = pa.array(list(map(_kind, lines)), pa.string()).dictionary_encode()
    kind_of_line = kinds.indices.to_numpy()
    kind_of_row = kind_of_line[firsts.indices.to_numpy()]
    rows = np.flatnonzero(failed.to_numpy())[np.argsort(kind_of_row, kind="stable")]
    _, examples, counts = np.unique(kind_of_line, return_index=True, return_counts=True)
    parts = np.split(rows, np.bincount(kind_of_row).cumsum())
    groups = [
        Group(kind if count > 1 else shown(lines[example], _LONGEST_REASON), part.tolist())
        for kind, example, count, part in zip(
            kinds.dictionary.to_pylist(), examples, counts, parts, strict=False
        )
    ]
    return sorted(groups, key=lambda group: -len(group.rows))


@functools.lru_cache(maxsize=200_000)
def _kind(line: str) -> str:
    return _PARTICULARS.sub("…", shown(line, _LONGEST_REASON))


def failure_list(problem: Problem, log: pa.Table) -> list[Html]:
    groups = grouped(log)
    if not groups:
        return [tag("p", "No trial failed.", class_="hint")]
    log = log.select(["id", "error", *list(problem.variables)[:_MOST_VARIABLES]]).combine_chunks()
    parts = [_details(problem, g.reason, log.take(g.rows)) for g in groups[:_MOST_GROUPS]]
    if rest := groups[_MOST_GROUPS:]:
        trials = counted(sum(len(group.rows) for group in rest), "trial")
        text = f"And {trials} with other reasons; coneeps export --all has every message."
        parts.append(tag("p", text, class_="hint"))
    return parts


def _details(problem: Problem, reason: str, trials: pa.Table) -> Html:
    ids = trials["id"].to_numpy()
    listed = ", ".join(map(str, np.sort(ids)[:_MOST_IDS])) + ", …" * (len(ids) > _MOST_IDS)
    region = (
        (name, _extent(trials[name], bool(problem.variables[name].options)))
        for name in trials.column_names[2:]
    )
    return tag(
        "details",
        tag("summary", tag("b", f"{len(ids):,} ×"), tag("span", reason)),
        tag("h3", f"Where it happened (trial{'s' * (len(ids) > 1)} {listed})"),
        pairs(region, class_="inline"),
        tag("h3", f"The message of trial {ids[0]}"),
        tag("pre", trials["error"][0].as_py()),
        class_="failure",
        data_key=ids[0],
    )


def _extent(values: pa.ChunkedArray, is_choice: bool) -> str:
    if is_choice:
        return shown(", ".join(map(shown, values.unique().to_pylist())), _LONGEST_REASON)
    return " to ".join(dict.fromkeys(map(shown, pc.min_max(values).as_py().values())))
