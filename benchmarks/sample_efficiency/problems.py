"""The problems. The defaults were chosen on all suites but "held-out"."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from pymoo.problems import get_problem

import coneeps_dist as ce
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


def _named(variables: list[Any], m: int, k: int, outputs: Callable[..., Any]) -> ce.Problem:
    objectives = {f"f{j}": "min" for j in range(m)}
    constraints = {f"g{j}": "<= 0" for j in range(k)}

    def evaluate(design: dict[str, Any]) -> dict[str, float]:
        return dict(zip(objectives | constraints, outputs(*design.values()), strict=True))

    named = {f"x{j}": variable for j, variable in enumerate(variables)}
    return ce.Problem(named, objectives, constraints, evaluate)


def speed_reducer() -> ce.Problem:
    """After Golinski's gearbox: weight against shaft stress, with 11 constraints."""

    def outputs(face, module, teeth, long1, long2, wide1, wide2):
        weight = (
            0.7854 * face * module**2 * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
            - 1.508 * face * (wide1**2 + wide2**2)
            + 7.477 * (wide1**3 + wide2**3)
            + 0.7854 * (long1 * wide1**2 + long2 * wide2**2)
        )
        pitch = module * teeth
        stress1 = np.sqrt((745 * long1 / pitch) ** 2 + 1.69e7) / (0.1 * wide1**3)
        stress2 = np.sqrt((745 * long2 / pitch) ** 2 + 1.575e8) / (0.1 * wide2**3)
        loads = [
            27 / (face * module * pitch),
            397.5 / (face * pitch**2),
            1.93 * long1**3 / (pitch * wide1**4),
            1.93 * long2**3 / (pitch * wide2**4),
            pitch / 40,
            face / (12 * module),
            5 * module / face,
            (1.5 * wide1 + 1.9) / long1,
            (1.1 * wide2 + 1.9) / long2,
            stress1 / 1300,
            stress2 / 1100,
        ]
        return weight, stress1, *(load - 1 for load in loads)

    shafts = [(7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5.0, 5.5)]
    return _named([(2.6, 3.6), (0.7, 0.8), ce.Integer(17, 28), *shafts], 2, 11, outputs)


def disc_brake() -> ce.Problem:
    """After Osyczka and Kundu: mass against stopping time. It fails if the radii cross."""

    def outputs(inner, outer, force, surfaces):
        if outer <= inner:
            return [np.nan] * 6
        square, cube = outer**2 - inner**2, outer**3 - inner**3
        return (
            4.9e-5 * square * (surfaces - 1),
            9.82e6 * square / (force * surfaces * cube),
            20 - (outer - inner),
            force / (3.14 * square) - 0.4,
            2.22e-3 * force * cube / square**2 - 1,
            900 - 2.66e-2 * force * surfaces * cube / square,
        )

    return _named([(55, 80), (75, 110), (1000, 3000), ce.Integer(2, 11)], 2, 4, outputs)


def stepped_beam() -> ce.Problem:
    """A cantilever of four segments, each with a metal, a width in whole cm and a height."""
    metals = {  # kg/m³, modulus in Pa, strength in Pa, price a kg
        "steel": (7850, 210e9, 250e6, 1),
        "aluminium": (2700, 70e9, 160e6, 4),
        "titanium": (4500, 110e9, 600e6, 25),
    }

    def outputs(*design):
        mass = cost = sag = 0.0
        overloads = []
        for j in range(4):
            metal, width, height = design[3 * j : 3 * j + 3]
            density, modulus, strength, price = metals[metal]
            area, arm = width / 100 * height, (4 - j) / 2
            mass, cost = mass + density * area / 2, cost + price * density * area / 2
            sag += 4 * 2e4 * (arm**3 - (arm - 0.5) ** 3) / (modulus * area * height**2)
            overloads.append(6 * 2e4 * arm / (area * height * strength) - 1)
        return mass, cost, sag, *overloads

    return _named([ce.Choice(list(metals)), ce.Integer(2, 8), (0.05, 0.3)] * 4, 3, 4, outputs)


def _built_in(names: str) -> dict[str, Callable[[], ce.Problem]]:
    return {name: partial(ce.testproblems.get, name) for name in names.split()}


SUITES: dict[str, dict[str, Callable[[], ce.Problem]]] = {
    "main": {
        **_built_in("zdt1 zdt2 zdt3 zdt6 dtlz2 dtlz5 dtlz7 pol"),
        **{name: partial(from_pymoo, name) for name in ("welded_beam", "truss2d", "carside")},
        "suspension": lambda: suspension.problem,
    },
    "further": {
        **{name: partial(from_pymoo, name) for name in ("osy", "tnk", "kursawe")},
        **{f"wfg{k}": partial(from_pymoo, f"wfg{k}", n_var=10, n_obj=2) for k in (2, 4, 9)},
        "wfg7": partial(from_pymoo, "wfg7", n_var=12, n_obj=3),
        "shifted": partial(moved_zdt1, 20, rotated=False),
        "rotated": partial(moved_zdt1, 10, rotated=True),
        "failing": failing_zdt1,
        "mixed": mixed,
        "dtlz2_m5": partial(ce.testproblems.get, "dtlz2", n_objectives=5),
    },
    "held-out": {
        "speed_reducer": speed_reducer,
        "disc_brake": disc_brake,
        "stepped_beam": stepped_beam,
        **{name: partial(from_pymoo, name) for name in ("ctp2", "mw3", "c2dtlz2")},
        **{f"wfg{k}": partial(from_pymoo, f"wfg{k}", n_var=12, n_obj=3) for k in (1, 5, 8)},
        "wfg6_m4": partial(from_pymoo, "wfg6", n_var=12, n_obj=4, k=6),
        **_built_in("dtlz4 dtlz6"),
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
    if name in ("shifted", "rotated", "mixed"):
        return np.eye(2)
    return problem.true_front() if hasattr(problem, "true_front") else None
