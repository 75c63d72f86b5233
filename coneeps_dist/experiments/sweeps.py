"""One option of the cone ε-MOEA over a range of values: κ (Table 4) and α (§7.4)."""

from collections.abc import Iterable, Iterator

import numpy as np

from coneeps_dist._checks import fraction
from coneeps_dist._tables import markdown
from coneeps_dist.experiments import findings, published
from coneeps_dist.experiments.cases import Budget, Case, Problems, read_cases
from coneeps_dist.experiments.entrants import plan
from coneeps_dist.experiments.findings import Findings, text
from coneeps_dist.experiments.runner import Folder, Runner
from coneeps_dist.experiments.scores import SYMBOLS, Scores, filled
from coneeps_dist.experiments.settings import KAPPAS

_MEASURED = ("convergence", "diversity", "hypervolume", "igd_plus", "size")
_LETTERS = {"kappa": "κ", "alpha": "α"}


def kappa_study(
    problems: Problems = ("deb52", "zdt1", "dtlz2", "dtlz2-4"),
    kappas: Iterable[float] = KAPPAS,
    *,
    run_dir: Folder,
    runs: int = 30,
    budget: Budget = None,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
) -> Findings:
    """The effect of the cone's opening κ (Table 4). The other options are those of `compare`."""
    runner = Runner(run_dir, workers, address, progress)
    return _sweep("kappa", kappas, read_cases(problems, budget), runs, runner)


def alpha_study(
    problems: Problems = ("dtlz8", "dtlz9", "dtlz1-5"),
    alphas: Iterable[float] = (0, 0.01, 0.03, 0.1, 0.3),
    *,
    run_dir: Folder,
    runs: int = 30,
    budget: Budget = None,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
) -> Findings:
    """The effect of bounding trade-offs by α (§7.4). The other options are those of `compare`."""
    runner = Runner(run_dir, workers, address, progress)
    return _sweep("alpha", alphas, read_cases(problems, budget), runs, runner)


def _sweep(
    option: str, given: Iterable[float], cases: list[Case], runs: int, runner: Runner
) -> Findings:
    levels, letter = sorted({fraction(option, level) for level in given}), _LETTERS[option]
    jobs = plan(cases, [f"cone({option}={level})" for level in levels], runs)
    scores = Scores(cases, runner.run(jobs), _MEASURED)
    papers = {
        (case.name, name): dict(zip(KAPPAS, medians, strict=True))
        for case in cases
        for (problem, name), medians in published.KAPPA_MEDIANS.items()
        if option == "kappa" and problem == case.as_in_paper
    }

    def rows(problem: str, *, spread: bool) -> Iterator[list[str]]:
        for name, values in scores.values[problem].items():
            ours = filled(values).std(axis=1, ddof=1) if spread else np.median(filled(values), 1)
            yield [SYMBOLS[name], *(_number(value, name) for value in ours)]
            if not spread and (paper := papers.get((problem, name))):
                yield ["  paper", *(_number(paper[x], name) if x in paper else "" for x in levels)]

    def tables(*, spread: bool) -> Iterator[str]:
        for case in cases:
            header = [f"{text(case.name)}, {letter} =", *(f"{level:g}" for level in levels)]
            yield markdown(header, rows(case.name, spread=spread))

    images = {}
    if findings.can_draw():
        from coneeps_dist.experiments import figures

        images[option] = figures.sweep(letter, levels, scores, papers)
    minutes = scores.cpu_seconds / 60
    opening = f"Medians of {runs} runs. The runs took {minutes:.1f} minutes of CPU time."
    return findings.publish(
        runner.folder,
        {"scores": scores.to_arrow()},
        [f"# The effect of {letter}", opening, *tables(spread=False)],
        ["## Standard deviations", *tables(spread=True)],
        images,
    )


def _number(value: float, indicator: str) -> str:
    return f"{round(value, 1):g}" if indicator == "size" else f"{value:.4f}"
