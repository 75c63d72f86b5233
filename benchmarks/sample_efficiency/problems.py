"""The problems. Those of "few-held-out" played no part in choosing the defaults."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from pymoo.problems import get_problem

import coneeps_dist as ce
from benchmarks.sample_efficiency import engineering
from coneeps_dist.problem.space import Floats
from examples import suspension


def from_pymoo(name: str, **options: int) -> ce.Problem:
    theirs = get_problem(name, **options)

    def evaluate(x: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):  # a bar without area fails its trial
            return np.hstack(theirs.evaluate(x, return_values_of=["F", "G"]))

    return ce.Problem.from_arrays(
        theirs.xl, theirs.xu, theirs.n_obj, evaluate, theirs.n_ieq_constr, vectorized=True
    )


def moved_zdt1(n: int, *, rotated: bool) -> ce.Problem:
    """ZDT1 with its optimum away from both the bounds and the centre.

    Shifted, it keeps a kink in each variable. Rotated, it is a narrow bowl that bends with x1.
    """
    rng = np.random.default_rng(0)
    best = 0.5 + rng.choice([-1, 1], n - 1) * rng.uniform(0.1, 0.3, n - 1)
    axes = np.linalg.qr(rng.normal(size=(n - 1, n - 1)))[0] * np.geomspace(0.5, 3, n - 1)

    def evaluate(x: Floats) -> Floats:
        first, offset = x[:, 0], x[:, 1:] - best
        if rotated:
            g = 1 + (((offset - 0.15 * np.sin(4 * x[:, :1])) @ axes) ** 2).sum(axis=1)
        else:
            g = 1 + 9 * abs(offset).mean(axis=1)
        return np.column_stack([first, g - np.sqrt(first * g)])

    return ce.Problem.from_arrays([0] * n, [1] * n, 2, evaluate, vectorized=True)


def failing_zdt1() -> ce.Problem:
    """Half of all designs fail, and so would the best ones: the front lies along the edge."""
    whole = ce.testproblems.get("zdt1", n_variables=8).evaluate

    def evaluate(x: Floats) -> Floats:
        fails = (x[:, 1] + x[:, 2] < 0.3) | (x[:, 3] > 0.6) | (abs(x[:, 0] - 0.5) < 0.05)
        return np.where(fails[:, None], np.nan, whole(x))

    return ce.Problem.from_arrays([0] * 8, [1] * 8, 2, evaluate, vectorized=True)


def mixed() -> ce.Problem:
    """Reals, integers and choices, where the best value of each real depends on a choice."""
    options = {"a": (0.7, 0.1), "b": (0.2, 0.0), "c": (0.9, 0.3), "d": (0.4, 0.05)}

    def evaluate(design: dict[str, Any]) -> dict[str, float]:
        g = 1.0
        for j in range(4):
            best, cost = options[design[f"kind{j}"]]
            g += cost + 2 * (design[f"size{j}"] - best) ** 2
            g += ((design[f"count{j}"] - 3 - 4 * j) / 15) ** 2
        share = np.log10(design["rate"]) / 3
        return {"cost": g * share, "loss": g * (1 - share**2)}

    variables: dict[str, Any] = {"rate": ce.Real(1, 1000, log=True)}
    for j in range(4):
        variables[f"kind{j}"] = ce.Choice(list(options))
        variables[f"size{j}"] = (0, 1)
        variables[f"count{j}"] = ce.Integer(0, 20)
    return ce.Problem(variables, {"cost": "min", "loss": "min"}, evaluate=evaluate)


def branin_currin() -> ce.Problem:
    def evaluate(x: Floats) -> Floats:
        (p, q), u, v = x.T, 15 * x[:, 0] - 5, 15 * x[:, 1]
        valley = v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6
        ratio = np.polyval([2300, 1900, 2092, 60], p) / np.polyval([100, 500, 4, 20], p)
        branin = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
        return np.column_stack([branin, -np.expm1(-0.5 / np.maximum(q, 1e-9)) * ratio])

    return ce.Problem.from_arrays([0, 0], [1, 1], 2, evaluate, vectorized=True)


def spoilt(how: str) -> ce.Problem:
    """A bowl about the front of ZDT1, with its outputs as real simulators give them."""

    def evaluate(x: Floats) -> Floats:
        g = 1 + 4 * np.square(x[:, 1:] - np.array([0.3, 0.6, 0.45, 0.7, 0.2])).sum(axis=1)
        f = np.column_stack([x[:, 0], g - np.sqrt(x[:, 0] * g)])
        if how == "heavy_tail":
            f[:, 1] += np.expm1(8 * np.maximum(g - 1.3, 0))
        elif how == "steps":
            f[:, 1] = np.ceil(f[:, 1] * 20) / 20
        elif how == "plateau":  # like a yield that is 0 for nine designs in ten
            f[:, 1] = np.minimum(f[:, 1] - 1.2, 0)
        elif how != "clean":
            f[(x[:, 1] + x[:, 2] < 0.8) | (x[:, 3] > 0.75)] = float(how)
        return f

    return ce.Problem.from_arrays([0] * 6, [1] * 6, 2, evaluate, vectorized=True)


def sparse(n: int) -> ce.Problem:
    """Of its n variables, five matter much and the others hardly at all."""
    best = np.random.default_rng(0).uniform(0.15, 0.85, n)
    weights = np.full(n, 0.1 / n)
    weights[n // 5 :: n // 5][:4] = 3

    def evaluate(x: Floats) -> Floats:
        g = 1 + np.square(x - best)[:, 1:] @ weights[1:]
        return np.column_stack([x[:, 0], g - np.sqrt(x[:, 0] * g)])

    return ce.Problem.from_arrays([0] * n, [1] * n, 2, evaluate, vectorized=True)


def cornered(count: int) -> ce.Problem:
    """Eight variables between so many curved walls, with under 0.1% of the box inside them."""
    rng = np.random.default_rng(0)
    centre, normals = rng.uniform(0.3, 0.7, 8), rng.normal(size=(8, count))

    def evaluate(x: Floats) -> Floats:
        walls = np.sin((x - centre) @ normals / 2) + np.square(x - centre).sum(axis=1)[:, None] / 4
        f = [np.square(x - corner).sum(axis=1) for corner in (0, np.arange(8) % 2)]
        return np.column_stack([*f, walls - 0.12])

    return ce.Problem.from_arrays([0] * 8, [1] * 8, 2, evaluate, count, vectorized=True)


def islands() -> ce.Problem:
    """Three small balls are feasible, each with a piece of the front."""
    centres = np.array([[0.15, 0.3, 0.7, 0.4], [0.5, 0.7, 0.2, 0.6], [0.85, 0.4, 0.5, 0.2]])

    def evaluate(x: Floats) -> Floats:
        gap = np.linalg.norm(x[:, None] - centres, axis=2).min(axis=1)
        return np.column_stack([x[:, 0], 1 - x[:, 0] + 0.2 * x[:, 1], gap - 0.13])

    return ce.Problem.from_arrays([0] * 4, [1] * 4, 2, evaluate, 1, vectorized=True)


def _built_in(names: str) -> dict[str, Callable[[], ce.Problem]]:
    return {name: partial(ce.testproblems.get, name) for name in names.split()}


_SPOILT = "clean", "nan", "9999", "1e30", "heavy_tail", "steps", "plateau"

SUITES: dict[str, dict[str, Callable[[], ce.Problem]]] = {
    "main": {
        **_built_in("zdt1 zdt2 zdt3 zdt6 dtlz2 dtlz5 dtlz7 pol"),
        **{name: partial(from_pymoo, name) for name in ("welded_beam", "truss2d", "carside")},
        "suspension": lambda: suspension.problem,
    },
    "further": {  # for choosing defaults; no table has them
        **{name: partial(from_pymoo, name) for name in ("osy", "tnk", "kursawe")},
        **{f"wfg{k}": partial(from_pymoo, f"wfg{k}", n_var=10, n_obj=2) for k in (2, 4, 9)},
        "wfg7": partial(from_pymoo, "wfg7", n_var=12, n_obj=3),
        "shifted": partial(moved_zdt1, 20, rotated=False),
        "rotated": partial(moved_zdt1, 10, rotated=True),
        "failing": failing_zdt1,
        "mixed": mixed,
        "dtlz2_m5": partial(ce.testproblems.get, "dtlz2", n_objectives=5),
    },
    "more": {
        "speed_reducer": engineering.speed_reducer,
        "disc_brake": engineering.disc_brake,
        "stepped_beam": engineering.stepped_beam,
        **{name: partial(from_pymoo, name) for name in ("ctp2", "mw3", "c2dtlz2")},
        **{f"wfg{k}": partial(from_pymoo, f"wfg{k}", n_var=12, n_obj=3) for k in (1, 5, 8)},
        "wfg6_m4": partial(from_pymoo, "wfg6", n_var=12, n_obj=4, k=6),
        **_built_in("dtlz4 dtlz6"),
    },
    "few": {
        **{name: partial(from_pymoo, name) for name in ("bnh", "srn", "tnk", "osy", "carside")},
        **{name: partial(from_pymoo, name) for name in ("welded_beam", "truss2d", "kursawe")},
        "suspension": lambda: suspension.problem,
        "branin_currin": branin_currin,
        "dtlz2_n6": partial(ce.testproblems.get, "dtlz2", n_variables=6),
        "rotated": partial(moved_zdt1, 10, rotated=True),
    },
    "few-held-out": {
        "i_beam": engineering.i_beam,
        "disc_brake": engineering.disc_brake,
        "speed_reducer": engineering.speed_reducer,
        "ten_bar": engineering.ten_bar,
        "heat_sink": engineering.heat_sink,
        "controller": engineering.controller,
        "ladder_filter": engineering.ladder_filter,
        "reactor": engineering.reactor,
        "mw7": partial(from_pymoo, "mw7", n_var=5),
        "wfg6": partial(from_pymoo, "wfg6", n_var=8, n_obj=2, k=4),
    },
    "awkward": {
        **{how: partial(spoilt, how) for how in _SPOILT},
        **{f"sparse{n}": partial(sparse, n) for n in (16, 50, 200)},
        "cornered": partial(cornered, 16),
        "islands": islands,
    },
    "multimodal": _built_in("zdt4 dtlz1"),
}


@cache
def get(name: str) -> ce.Problem:
    return next(suite[name] for suite in SUITES.values() if name in suite)()


def true_front(name: str) -> Floats | None:
    problem = get(name)
    if name.startswith("wfg"):  # each spans from 0 to 2, 4, 6…
        return np.diag(2.0 * np.arange(1, len(problem.objectives) + 1))
    if name == "plateau":
        return np.eye(2) - [0, 1.2]
    if name in ("shifted", "rotated", "mixed", *_SPOILT) or name.startswith("sparse"):
        return np.eye(2)
    return problem.true_front() if hasattr(problem, "true_front") else None
