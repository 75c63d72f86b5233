import math
from decimal import Decimal

import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.algorithms.variation import breed
from coneeps_dist.problem.space import Space
from coneeps_dist.problem.variables import variable_from
from tests.problems import step

NEW_KINDS = {
    "gauge": ce.Real(0.1, 3, step=0.1),
    "rate": ce.Real(0.5, 500, step=0.5, log=True),
    "cells": ce.Integer(10, 10_000, log=True),
    "bolts": ce.Integer(4, 25, step=2),
    "grade": ce.Choice([8, 10, 16, 25], ordered=True),
}


def values_of(variable):
    return sorted(set(variable.sample(np.linspace(0, 1, 5000)).tolist()))


@pytest.mark.parametrize(
    ("low", "high", "size"),
    [
        ("0", "1", "0.1"),
        ("-0.7", "0.7", "0.07"),
        ("1.005", "1.1", "0.001"),
        ("1e-30", "9e-30", "1e-31"),
        ("1e25", "3e25", "1e23"),
        ("1", "3", "0.75"),
    ],
)
def test_steps_are_exact_decimals(low, high, size):
    count = int((Decimal(high) - Decimal(low)) / Decimal(size)) + 1
    variable = ce.Real(float(low), float(high), step=float(size))
    assert values_of(variable) == [float(Decimal(low) + k * Decimal(size)) for k in range(count)]
    assert variable.count == count


def test_a_computed_step_is_taken_as_it_was_meant():
    assert values_of(ce.Real(0, 1, step=1 / 3)) == [0, 1 / 3, 2 / 3, 1]
    assert values_of(ce.Real(0, 0.9, step=0.1 + 0.2)) == [0, 0.3, 0.6, 0.9]
    angles = values_of(ce.Real(0, math.pi, step=math.pi / 8))
    assert angles == pytest.approx(np.linspace(0, math.pi, 9))
    assert angles[-1] <= math.pi


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: ce.Real(0, 1, step=0), "step"),
        (lambda: ce.Real(0, 1, step="0.1"), "step"),
        (lambda: ce.Real(0, 1, step=2), "does not fit"),
        (lambda: ce.Real(0, 1, step=1e-17), "too fine"),
        (lambda: ce.Integer(0, 9, step=1.5), "step"),
        (lambda: ce.Integer(0, 9, log=True), "above 0"),
        (lambda: ce.Choice([1, 2], ordered="yes"), "ordered"),
        (lambda: NEW_KINDS["gauge"].encode(0.33), "nearest is 0.3"),
        (lambda: NEW_KINDS["bolts"].encode(25), "nearest is 24"),
    ],
)
def test_a_mistake_is_named(make, named):
    with pytest.raises(ce.InputError, match=named):
        make()


def test_a_value_that_is_off_by_rounding_is_put_on_its_step():
    assert ce.Real(0, 0.3, step=0.1).encode(0.1 + 0.2) == 0.3


def test_descriptions_round_trip_and_name_only_what_is_set():
    for variable in NEW_KINDS.values():
        assert variable_from(variable.describe()) == variable
    assert ce.Real(0, 1).describe() == {"type": "real", "low": 0, "high": 1, "log": False}
    assert ce.Integer(0, 1).describe() == {"type": "integer", "low": 0, "high": 1}
    assert ce.Choice([1]).describe() == {"type": "choice", "options": [1]}


def test_a_log_integer_gives_each_decade_equal_attention():
    cells = NEW_KINDS["cells"].sample(np.linspace(0, 1, 3000))
    assert np.histogram(cells, [10, 100, 1000, 10_001])[0] == pytest.approx(1000, abs=3)


def test_children_stay_on_their_steps_and_near_their_parents():
    space, rng = Space(NEW_KINDS), np.random.default_rng(1)
    parents = np.tile(space.encode([0.3, 2, 20, 4, 8]), (2000, 1))
    children = breed(space, parents, parents, rng, eta_crossover=15, eta_mutation=20)
    assert np.array_equal([space.encode(space.params(x)) for x in children[:300]], children[:300])
    for j, near in enumerate([0.3, 2, 15, 2, 1]):
        moves = np.abs(children[:, j] - parents[0, j])
        assert 0 < np.median(moves[moves > 0]) <= near


@pytest.mark.parametrize("kind", [ce.ConeEpsMOEA, ce.NSGA2])
def test_a_small_grid_ends_when_it_is_used_up(kind):
    problem = ce.Problem(
        {"t": ce.Real(0.1, 0.7, step=0.1), "n": ce.Integer(2, 9, step=3)},
        {"f": "min"},
        evaluate=lambda p: p["t"] * p["n"],
    )
    algorithm = kind(problem, seed=1, population_size=6)
    tried = {tuple(trial.params.values()) for trial in step(algorithm, 21)}
    assert tried == {(t / 10, n) for t in range(1, 8) for n in (2, 5, 8)}
    assert algorithm.ask() is None
