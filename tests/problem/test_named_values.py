"""NumPy's and pandas's values are read for what they mean."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

import coneeps_dist as ce

PROBLEM = ce.Problem({"x": (0, 1), "y": (0, 9)}, {"a": "min", "b": "min"})


def as_named_tuple(values):
    return namedtuple("Row", values)(**values)


@pytest.mark.parametrize("form", [pd.Series, as_named_tuple])
def test_names_count_and_not_their_order(form):
    algorithm = ce.ConeEpsMOEA(PROBLEM, epsilon=form({"b": 0.2, "a": 0.1}))
    algorithm.add(form({"y": 0.7, "x": 0.5}), form({"b": 2, "a": 1}))
    assert algorithm.epsilon.tolist() == [0.1, 0.2]
    assert algorithm.front.x.tolist() == [[0.5, 0.7]]
    assert algorithm.front.f.tolist() == [[1, 2]]


@pytest.mark.parametrize("outputs", [pd.Series([1, 2]), as_named_tuple({"p": 1, "q": 2})])
def test_without_the_problems_names_the_order_counts(outputs):
    algorithm = ce.ConeEpsMOEA(PROBLEM)
    algorithm.tell(algorithm.ask(), outputs)
    assert algorithm.front.f.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    "outputs", [(1, np.ma.masked), {"a": 1, "b": np.ma.masked}, np.ma.masked_equal([1.0, 2.0], 2)]
)
def test_a_masked_output_fails_the_trial(outputs):
    algorithm = ce.ConeEpsMOEA(PROBLEM)
    algorithm.tell(algorithm.ask(), outputs)
    assert algorithm.front.note == "All 1 trials failed."


def test_a_masked_output_of_a_vectorised_simulator_fails_its_trial():
    def simulate(x):
        return np.ma.masked_greater(np.hstack([x, -x]), 0.9)

    problem = ce.Problem.from_arrays([0], [1], 2, simulate, vectorized=True)
    table = ce.optimize(ce.ConeEpsMOEA(problem, seed=1), 500, 0).evaluations.to_pandas()
    assert ((table["x1"] > 0.9) == (table["status"] == "failed")).all()
