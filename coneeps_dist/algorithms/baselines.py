"""The paper's four generational baselines, which differ only in who survives."""

import math

import moocore
import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.algorithms import truncation
from coneeps_dist.algorithms.generational import Baseline, Generational
from coneeps_dist.problem.space import Floats, Ints


class Crowding(Generational):
    """The best ranks survive, the last one thinned by crowding."""

    def survive(self, f: Floats, violation: Floats, size: int) -> tuple[Ints, Floats]:
        ranks = pareto_ranks(f, violation)
        survivors = np.arange(len(f))
        if len(f) > size:
            last = np.partition(ranks, size - 1)[size - 1]
            safe, rest = survivors[ranks < last], survivors[ranks == last]
            survivors = np.concatenate([safe, rest[self._truncate(f[rest], size - len(safe))]])
        return survivors, ranks[survivors] + 1 / (2 + self._isolation(f, ranks, survivors))

    def _truncate(self, f: Floats, size: int) -> Ints:
        return truncation.by_crowding(f, size)

    def _isolation(self, f: Floats, ranks: Ints, survivors: Ints) -> Floats:
        """What settles a tournament within a rank: more wins."""
        return truncation.crowding_distances(f, ranks)[survivors]


class RecomputedCrowding(Crowding):
    def _truncate(self, f: Floats, size: int) -> Ints:
        return truncation.by_recomputed_crowding(f, size)

    def _isolation(self, f: Floats, ranks: Ints, survivors: Ints) -> Floats:
        return truncation.crowding_distances(f[survivors], ranks[survivors])


class Clustering(Crowding):
    def _truncate(self, f: Floats, size: int) -> Ints:
        return truncation.by_clustering(f, size)

    def _isolation(self, f: Floats, ranks: Ints, survivors: Ints) -> Floats:
        return np.zeros(len(survivors))


class Strength(Generational):
    def survive(self, f: Floats, violation: Floats, size: int) -> tuple[Ints, Floats]:
        raw = _raw_fitness(f, violation)
        front = raw == 0
        k = min(math.isqrt(len(f)), len(f) - 1)
        distances = truncation.distance_matrix(f, front)
        distances.partition(k - 1)
        fitness = raw + 1 / (2 + distances[:, k - 1])
        if np.count_nonzero(front) > size:
            survivors = np.flatnonzero(front)[truncation.by_nearest_neighbours(f[front], size)]
        else:
            survivors = np.argsort(fitness, kind="stable")[:size]
        return survivors, fitness[survivors]


class NSGA2(Baseline):
    """NSGA-II (Deb et al., 2002). Its options are those of every `Algorithm`."""

    _rule = Crowding


class NSGA2Star(NSGA2):
    """NSGA-II*: NSGA-II with crowding computed again after each removal."""

    _rule = RecomputedCrowding


class ClusteredNSGA2(NSGA2):
    """C-NSGA-II (Deb et al., 2003): NSGA-II with average-linkage clustering for crowding."""

    _rule = Clustering


class SPEA2(Baseline):
    """SPEA2 (Zitzler et al., 2001), with an archive as large as the population.

    Its options are those of every `Algorithm`.
    """

    _rule = Strength


def pareto_ranks(f: Floats, violation: Floats) -> Ints:
    """From 0: the feasible points by their depth of dominance, then the rest by violation."""
    feasible = violation == 0
    count = np.count_nonzero(feasible)
    ranks = np.empty(len(f), np.int64)
    if count:
        ranks[feasible] = moocore.pareto_rank(f[feasible])
    if count < len(f):
        ranks[~feasible] = count + np.unique(violation[~feasible], return_inverse=True)[1]
    return ranks


@jit
def _raw_fitness(f: Floats, violation: Floats) -> Ints:
    """The total strength of each point's dominators; a strength is how many a point dominates."""
    n = len(f)
    lines = np.ascontiguousarray(f.T)  # an objective a line, so that the inner loops vectorise
    raw = np.zeros(n, np.int64)
    signs = np.empty(n, np.uint8)  # bit 1: `a` is better in some objective; bit 2: it is worse
    for a in range(n):
        signs[:] = 0
        for j in range(len(lines)):
            line, value = lines[j], f[a, j]
            for b in range(n):
                signs[b] |= (value < line[b]) + 2 * (value > line[b])
        strength, own = 0, violation[a]
        for b in range(n):
            signs[b] = (own < violation[b]) | ((own == violation[b]) & (signs[b] == 1))
            strength += signs[b]
        for b in range(n):
            raw[b] += strength * signs[b]
    return raw
