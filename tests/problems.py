"""Small problems and plain loops that many tests share."""

import numpy as np

import coneeps_dist as ce


def bowls(x):
    """Its front is the segment from 0 to 1 of x1, with the other variables at 0."""
    rest = float(np.sum(np.square(x[1:])))
    return float(x[0]) ** 2 + rest, (float(x[0]) - 1) ** 2 + rest


def plain(evaluate=bowls):
    return ce.Problem.from_arrays([-1, -1, -1], [2, 1, 1], 2, evaluate)


def beam(design):
    density, modulus = {"al": (2.7, 70), "ti": (4.5, 110), "steel": (7.8, 210)}[design["alloy"]]
    section = design["thickness"] * (4 + design["ribs"])
    return {
        "mass": density * section + 1e-3 / design["rate"],
        "stiffness": modulus * section**0.5 * (1 - design["rate"]),
        "stress": 3000 / section,
        "label": f"{design['alloy']}-{design['ribs']}",
    }


def mixed(evaluate=beam):
    """Every kind of variable and objective, a constraint and a further output."""
    return ce.Problem(
        variables={
            "thickness": (0.5, 5.0),
            "rate": ce.Real(1e-4, 1e-1, log=True),
            "ribs": ce.Integer(2, 12),
            "alloy": ce.Choice(["al", "ti", "steel"]),
        },
        objectives={"mass": "min", "stiffness": "max"},
        constraints={"stress": "<= 250"},
        evaluate=evaluate,
    )


def simulate(problem, trial):
    return problem.evaluate(trial.x if problem.takes_arrays else trial.params)


def step(target, count):
    """Ask and tell one at a time, and return the trials."""
    trials = []
    for _ in range(count):
        trials.append(trial := target.ask())
        target.tell(trial, simulate(target.problem, trial))
    return trials


def outcomes(result):
    """The evaluations, without what differs between two equal runs."""
    return result.evaluations.drop_columns(["started_at", "finished_at", "worker"]).to_pylist()
