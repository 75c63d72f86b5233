"""The comparison of algorithms (§6.4, Tables 5 to 8)."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from coneeps_dist._tables import markdown
from coneeps_dist.errors import InputError
from coneeps_dist.experiments import findings, published
from coneeps_dist.experiments.cases import Budget, Case, Problems, Timeout, by_name, read_cases
from coneeps_dist.experiments.entrants import Entrants, plan
from coneeps_dist.experiments.findings import Findings, estimates, ranks, text
from coneeps_dist.experiments.runner import Folder, Runner
from coneeps_dist.experiments.scores import SYMBOLS, Scores, filled, rescaled
from coneeps_dist.experiments.settings import ALGORITHMS, SETTINGS
from coneeps_dist.experiments.statistics import Analysis, analyse

_RANKED = ("convergence", "diversity", "hypervolume", "coverage")
_TESTED = (*_RANKED, "igd_plus")


def compare(
    problems: Problems = tuple(SETTINGS),
    algorithms: Entrants = ALGORITHMS,
    *,
    run_dir: Folder,
    runs: int = 50,
    budget: Budget = None,
    true_fronts: Mapping[str, ArrayLike] | None = None,
    timeout: Timeout = None,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
) -> Findings:
    """Run every algorithm on every problem, and test which differ. The defaults are the paper's.

    Args:
        problems: a list, or a dict by name. Each is a `Problem` or a test problem's name, which
            brings the paper's settings; "dtlz2-4" is DTLZ2 with four objectives, and "dtlz1-2pi"
            and "dtlz3-2pi" have cos(2πz) for cos(20πz).
        algorithms: a list, or a dict by name. Each is a name such as "spea2" or "cone(kappa=0.2)";
            a class or function that makes an algorithm from `(problem, seed)`; or a function of
            `(problem, budget, seed)` that does a whole run and returns its front's objectives.
        run_dir: the same call on the same folder resumes; more runs, problems or algorithms
            extend it.
        runs: seeds for each algorithm on each problem, from 1.
        budget: evaluations in each run: a number, or a dict by problem.
        true_fronts: by problem. Without one, the best of all runs stands in for it.
        timeout: seconds after which a trial fails: a number, or a dict by problem.
        workers, address, progress: as for `optimize`; a worker does whole runs.
    """
    runner = Runner(run_dir, workers, address, progress)
    cases = read_cases(problems, budget, true_fronts, timeout)
    entrants = by_name("algorithm", algorithms)
    if len(entrants) < 2:
        raise InputError("A comparison needs two algorithms or more.")
    scores = Scores(cases, runner.run(plan(cases, entrants, runs)), SYMBOLS)

    overall: dict[str, Analysis] = {}
    each: dict[str, dict[str, Analysis]] = {}
    tests = findings.Tests()
    for name in _TESTED:
        values = {problem: v[name] for problem, v in scores.values.items() if name in v}
        if not values:
            continue
        overall[name] = analyse(np.stack([rescaled(v, name) for v in values.values()], axis=1))
        tests.add({"indicator": name, "problem": None}, overall[name], list(entrants), ["problem"])
        each[name] = {problem: analyse(filled(v)) for problem, v in values.items()}
        for problem, analysis in each[name].items():
            tests.add({"indicator": name, "problem": problem}, analysis, list(entrants))

    same_six = list(entrants.values()) == list(ALGORITHMS)
    as_in_paper = {case.name: case.as_in_paper for case in cases if same_six and case.as_in_paper}
    return findings.publish(
        runner.folder,
        {"scores": scores.to_arrow(), **tests.to_arrow()},
        list(_summary(cases, scores, overall, sorted(as_in_paper.values()) == sorted(SETTINGS))),
        list(_details(scores, overall, each, as_in_paper)),
        dict(_figures(cases, scores, overall)) if findings.can_draw() else {},
    )


def _summary(
    cases: Sequence[Case], scores: Scores, overall: dict[str, Analysis], beside_paper: bool
) -> Iterator[str]:
    names, runs = [text(name) for name in scores.algorithms], len(scores.seeds)
    budget = sum(case.budget for case in cases) * len(names) * runs
    yield "# Comparison"
    yield (
        f"Algorithms × problems × runs: {len(names)} × {len(cases)} × {runs}, with a budget of "
        f"{budget:,} evaluations.\nThe runs took {scores.cpu_seconds / 60:.1f} minutes of CPU time."
    )
    yield (
        "Mean ± standard error (rank, by Tukey's HSD at 99%). Each indicator but CS is a share of\n"
        "the largest value on its problem. Higher is better for HV and CS, and lower for the rest."
    )
    columns = {SYMBOLS[name]: estimates(analysis, name) for name, analysis in overall.items()}
    yield markdown(["", *columns], zip(names, *columns.values(), strict=True))
    yield "Ranks, and their mean over the paper's indicators:"
    ours = {name: ranks(overall[name], name) for name in _RANKED if name in overall}
    yield _rank_table(names, ours)
    if beside_paper:
        yield "The paper's (Table 6):"
        yield _rank_table(names, published.RANKS)
    if empty := sum(int((values["size"] == 0).sum()) for values in scores.values.values()):
        yield f"Runs with nothing feasible: {empty}. They count as the worst on their problem."


def _rank_table(names: Sequence[str], by_indicator: Mapping[str, Sequence[float]]) -> str:
    means = np.mean(list(by_indicator.values()), axis=0)
    numbers = np.column_stack([*by_indicator.values(), means, stats.rankdata(means)])
    rows = ([name, *(f"{n:g}" for n in row)] for name, row in zip(names, numbers, strict=True))
    return markdown(["", *map(SYMBOLS.__getitem__, by_indicator), "mean", "final"], rows)


def _details(
    scores: Scores,
    overall: dict[str, Analysis],
    each: dict[str, dict[str, Analysis]],
    as_in_paper: Mapping[str, str],
) -> Iterator[str]:
    names = [text(name) for name in scores.algorithms]
    yield "## Differences over all problems"
    yield r"With 99% bootstrap intervals; \* marks those beyond Tukey's HSD."
    for name, analysis in overall.items():
        yield findings.pairwise(analysis, name, scores.algorithms)

    yield "## Each problem"
    yield "Mean ± standard error (rank), not rescaled; p is that of the one-way ANOVA."
    if as_in_paper:
        yield "τ is Kendall's, between these means and the paper's: 1 for the same ordering."
    for name, analyses in each.items():
        with_paper = bool(as_in_paper) and name in _RANKED
        rows = [
            [text(problem), *estimates(analysis, name), findings.p_value(analysis)]
            + [_agreement(analysis, as_in_paper.get(problem), name)] * with_paper
            for problem, analysis in analyses.items()
        ]
        yield markdown([SYMBOLS[name], *names, "p"] + ["τ"] * with_paper, rows)

    if "hypervolume" in each:
        yield from _shares(scores, each["hypervolume"], as_in_paper)

    yield "## Front sizes"
    yield "Mean (least to most)."
    sizes = {text(problem): values["size"] for problem, values in scores.values.items()}
    pooled = "all problems", np.hstack(list(sizes.values()))
    yield markdown(
        ["", *names],
        (
            [problem, *(f"{s.mean():.1f} ({s.min()} to {s.max()})" for s in by_algorithm)]
            for problem, by_algorithm in (*sizes.items(), pooled)
        ),
    )


def _shares(
    scores: Scores, analyses: Mapping[str, Analysis], as_in_paper: Mapping[str, str]
) -> Iterator[str]:
    """The one indicator whose values can be compared with those of Tables 7 and 8."""

    def row(problem: str) -> list[str]:
        shares = analyses[problem].means / (scores.yardsticks[problem].true_volume() or np.nan)
        theirs = published.MEANS.get((as_in_paper.get(problem, ""), "hypervolume"))
        asides = [f" ({value:.2f})" for value in theirs] if theirs else [""] * len(shares)
        ours = ["–" if np.isnan(share) else f"{share:.3f}" for share in shares]
        return [text(problem), *map(str.__add__, ours, asides)]

    yield "## HV as a share of the true front's"
    yield "Means, with the paper's in brackets." if as_in_paper else "Means."
    yield markdown(["", *map(text, scores.algorithms)], map(row, analyses))


def _agreement(analysis: Analysis, problem: str | None, indicator: str) -> str:
    if (means := published.MEANS.get((problem or "", indicator))) is None:
        return ""
    tau = stats.kendalltau(analysis.means, means).statistic
    return "" if np.isnan(tau) else f"{tau:+.2f}"


def _figures(
    cases: Sequence[Case], scores: Scores, overall: dict[str, Analysis]
) -> Iterator[tuple[str, bytes]]:
    from coneeps_dist.experiments import figures

    names = scores.algorithms
    yield "means", figures.means(overall, names)
    yield "trade-off", figures.trade_off(overall["convergence"], overall["diversity"], names)
    yield "sizes", figures.sizes(np.hstack([v["size"] for v in scores.values.values()]), names)
    for number, case in enumerate(cases, 1):
        slug = re.sub(r"[^a-z0-9]+", "-", case.name.lower())[:40]
        yield f"fronts-{number:02}-{slug}", figures.fronts(case, scores)
