from collections import Counter

import numpy as np

import coneeps_dist as ce
from coneeps_dist.algorithms.variation import breed


def children(variable, mother, father):
    space = ce.Problem({"v": variable}, {"f": "min"}).space
    parents = [np.full((5000, 1), float(value)) for value in (mother, father)]
    return breed(space, *parents, np.random.default_rng(1), eta_crossover=15, eta_mutation=20)[:, 0]


def test_a_choice_has_no_neighbours():
    counts = Counter(children(ce.Choice(list("abcde")), 0, 0))
    assert sorted(counts) == [1, 2, 3, 4]
    assert max(counts.values()) < 1.15 * min(counts.values())


def test_an_integer_moves_by_whole_steps_even_on_a_short_range():
    assert set(children(ce.Integer(0, 2), 1, 1)) == {0, 2}


def test_a_log_scaled_value_moves_by_factors():
    decades = np.log10(children(ce.Real(1e-9, 1, log=True), 1e-6, 1e-6))
    assert abs(decades.mean() + 6) < 0.03
    assert 0.4 < decades.std() < 0.7


def test_children_are_clipped_to_the_bounds():
    values = children(ce.Real(0, 1), 0.001, 0.999)
    assert (values.min(), values.max()) == (0, 1)
