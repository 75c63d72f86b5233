"""The matched-cardinality study (§7.3): each criterion picks as many points of a true front."""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from coneeps_dist._checks import whole_number
from coneeps_dist._tables import markdown
from coneeps_dist.algorithms import truncation
from coneeps_dist.archive.epsilon import calculated_epsilon
from coneeps_dist.archive.stores import Grid
from coneeps_dist.errors import ConeEpsWarning, InputError
from coneeps_dist.experiments import findings
from coneeps_dist.experiments.cases import Case, Problems, read_cases
from coneeps_dist.experiments.findings import Findings, estimates
from coneeps_dist.experiments.runner import Folder, Job, Runner
from coneeps_dist.experiments.scores import SYMBOLS, Scores, rescaled
from coneeps_dist.experiments.settings import KAPPAS, front_density
from coneeps_dist.experiments.statistics import Analysis, analyse
from coneeps_dist.problem.space import Floats, Ints
from coneeps_dist.testproblems import TestProblem

_LARGEST_POOL = 5000  # two of the criteria need every distance between its points
_MOST_TRIES = 3000
_TESTED = ("diversity", "hypervolume")


def by_epsilon(f: Floats, size: int, *, kappa: float) -> Ints:
    """What an archive keeps of `f`, with ε adjusted until that is `size` points, or nearest."""
    m, rng = f.shape[1], np.random.default_rng(size)
    rows = np.arange(len(f), dtype=float)[:, None]
    epsilon = calculated_epsilon(np.ptp(f, axis=0), size, kappa)
    nearest = rows[:0]
    for tries in range(_MOST_TRIES):
        # The size moves in jumps, by the front's symmetry, unless each ε is shaken by itself.
        grid = Grid(epsilon * rng.normal(1, 0.01 if tries else 0, m), kappa, 0.0, 1)
        grid.offer(f, rows)
        nearest = min(nearest, grid.rows, key=lambda kept: abs(len(kept) - size))
        if grid.size == size:
            break
        epsilon = epsilon * (grid.size / size) ** (0.5 / (m - 1))
    return np.sort(nearest.ravel()).astype(np.int64)


_RULES: dict[str, Callable[[Floats, int], Ints]] = {
    "nearest neighbours": truncation.by_nearest_neighbours,
    "clustering": truncation.by_clustering,
    "crowding": truncation.by_recomputed_crowding,
    "ε-dominance": functools.partial(by_epsilon, kappa=0.0),
}
_CONES = {f"cone {k}": functools.partial(by_epsilon, kappa=k) for k in (0.01, *KAPPAS[1:])}


def cardinality_study(
    problems: Problems = ("deb52", "pol", "zdt1", "zdt3", "dtlz2", "dtlz7"),
    sizes: Iterable[int] = range(181, 201),
    *,
    run_dir: Folder,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
) -> Findings:
    """How evenly each criterion thins the true fronts of test problems to each of `sizes`.

    In the tables, `algorithm` is the criterion and `seed` the size. The other options are those of
    `compare`.
    """
    runner = Runner(run_dir, workers, address, progress)
    cases = read_cases(problems, budget=1)
    wanted = sorted({whole_number("size", size, least=2) for size in sizes})
    if len(wanted) < 2:
        raise InputError("The statistics need two sizes or more.")
    runs = runner.run([job for case in cases for job in _jobs(case, wanted)])
    scores = Scores(cases, runs, (*_TESTED, "size"))
    if missed := sum(len(run.front) != size for (_, _, size), run in runs.items()):
        warnings.warn(
            f"No ε gave the exact size for {missed} of {len(runs)} sets; the nearest stands in.",
            ConeEpsWarning,
            stacklevel=2,
        )

    # As in the paper, the best, the median and the worst κ by Δ then meet the other criteria.
    cones = _analyses(scores, list(_CONES))
    by_spread = [list(_CONES)[i] for i in np.argsort(cones["diversity"].means)]
    finalists = [*_RULES, by_spread[0], by_spread[len(by_spread) // 2], by_spread[-1]]
    parts = {"criteria": (finalists, _analyses(scores, finalists)), "kappa": (list(_CONES), cones)}

    tests, summary, details, images = findings.Tests(), [], [], {}
    for part, (names, analyses) in parts.items():
        columns = {SYMBOLS[name]: estimates(analysis, name) for name, analysis in analyses.items()}
        summary.append(markdown(["", *columns], zip(names, *columns.values(), strict=True)))
        for name, analysis in analyses.items():
            tests.add({"indicator": name, "part": part}, analysis, names, ["problem", "size"])
            details.append(findings.pairwise(analysis, name, names))
    if findings.can_draw():
        from coneeps_dist.experiments import figures

        images = {part: figures.means(analyses, names) for part, (names, analyses) in parts.items()}
    opening = (
        "Mean ± standard error (rank, by Tukey's HSD at 99%), as shares of each problem's largest\n"
        f"value. The runs took {scores.cpu_seconds / 60:.1f} minutes of CPU time."
    )
    return findings.publish(
        runner.folder,
        {"scores": scores.to_arrow(), **tests.to_arrow()},
        ["# Matched cardinality", opening, *summary],
        ["## Differences", *details],
        images,
    )


def _jobs(case: Case, sizes: Sequence[int]) -> Iterator[Job]:
    problem = case.problem
    if not isinstance(problem, TestProblem):
        raise InputError(f"This study thins a true front, so {case.name} must be a test problem.")
    pool = problem.true_front(min(front_density(problem.name, problem.n_objectives), _LARGEST_POOL))
    if sizes[-1] >= len(pool):
        raise InputError(f"Sizes must be below the {len(pool)} points of {case.name}'s true front.")
    settings = {"front": problem.name, "shape": pool.shape}
    for size in sizes:
        for name, rule in (_RULES | _CONES).items():
            yield Job(case.name, name, size, settings, functools.partial(_thin, pool, rule, size))


def _thin(pool: Floats, rule: Callable[[Floats, int], Ints], size: int) -> Floats:
    shuffled = np.random.default_rng(size).permutation(pool)  # order matters to every criterion
    return shuffled[rule(shuffled, size)]


def _analyses(scores: Scores, criteria: Sequence[str]) -> dict[str, Analysis]:
    """Problem and size are blocks, and there is one set for each."""
    rows, analyses = [scores.algorithms.index(name) for name in criteria], {}
    for name in _TESTED:
        if blocks := [rescaled(v[name], name)[rows] for v in scores.values.values() if name in v]:
            analyses[name] = analyse(np.stack(blocks, axis=1)[..., None])
    return analyses
