"""Automatic ε beside the paper's hand-tuned ε, on its sixteen problems with its settings.

python -m benchmarks.auto_epsilon [PROBLEM ...]
"""

import sys
import warnings

import numpy as np

import coneeps_dist as ce
from benchmarks.common import print_table
from coneeps_dist.experiments.settings import SETTINGS

SEEDS = range(11)


def front_of(name, epsilon, seed):
    settings = SETTINGS[name]
    algorithm = ce.ConeEpsMOEA(
        ce.testproblems.get(name),
        epsilon,
        seed=seed,
        eta_crossover=settings.eta_crossover,
        eta_mutation=settings.eta_mutation,
    )
    return ce.optimize(algorithm, settings.budget, workers=0, progress=False).front.f


def medians(name, epsilon):
    """Size, and hypervolume with the true front scaled to the unit box and a reference of 1.1."""
    true = ce.testproblems.get(name).true_front(1000)
    low, span = true.min(axis=0), np.ptp(true, axis=0)
    fronts = [(front_of(name, epsilon, seed) - low) / span for seed in SEEDS]
    volumes = [ce.indicators.hypervolume(f, np.full(len(low), 1.1)) for f in fronts]
    return np.median([len(f) for f in fronts]), np.median(volumes)


def main():
    warnings.simplefilter("ignore", ce.ConeEpsWarning)
    rows, held = [], 0
    for name in sys.argv[1:] or SETTINGS:
        size, volume = medians(name, None)
        their_size, their_volume = medians(name, SETTINGS[name].cone_epsilon)
        held += 85 <= size <= 115 and volume >= 0.99 * their_volume
        change = f"{volume / their_volume - 1:+.2%}" if their_volume else ""
        rows.append([name, f"{size:.0f}", f"{their_size:.0f}", f"{volume:.4f}", change])
    header = ["problem", "size", "size with the paper's ε", "hypervolume", "beside the paper's ε"]
    print_table(header, rows)
    print(f"{held} of {len(rows)} have 85 to 115 members and lose no more than 1%.")


if __name__ == "__main__":
    main()
