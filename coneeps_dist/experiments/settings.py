"""The paper's settings (§6.3). The population of 100 and κ = 0.5 are the algorithms' defaults."""

from typing import NamedTuple

from coneeps_dist.archive.epsilon import Epsilon

ALGORITHMS = ("nsga2", "eps", "cone", "clustered-nsga2", "spea2", "nsga2-star")
KAPPAS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
# Dominance-resistant points inflate the hypervolume on these (§7.2).
WITHOUT_HYPERVOLUME = ("dtlz8", "dtlz9")


class Settings(NamedTuple):
    budget: int
    eta_crossover: float
    eta_mutation: float
    box_epsilon: Epsilon
    cone_epsilon: Epsilon


# Tables 2 and 3: the estimated ε where there is one, or else the calculated.
SETTINGS = {
    "deb52": Settings(20_000, 15, 20, 0.003, (0.0164, 0.0198)),
    "pol": Settings(20_000, 15, 20, 0.038, (0.20, 0.33)),
    "zdt1": Settings(20_000, 15, 20, 0.0075, 0.0198),
    "zdt2": Settings(20_000, 2, 5, 0.0076, 0.0198),
    "zdt3": Settings(20_000, 15, 20, 0.0026, (0.012, 0.025)),
    "zdt4": Settings(100_000, 2, 20, 0.0065, 0.0198),
    "zdt6": Settings(20_000, 15, 20, 0.0067, (0.0143, 0.0184)),
    "dtlz1": Settings(20_000, 2, 20, (0.02, 0.02, 0.05), (0.05, 0.05, 0.0833)),
    "dtlz2": Settings(20_000, 15, 20, (0.06, 0.06, 0.066), 0.1595),
    "dtlz3": Settings(30_000, 2, 20, (0.06, 0.06, 0.066), 0.1595),
    "dtlz4": Settings(30_000, 15, 20, 0.062, 0.1595),
    "dtlz5": Settings(20_000, 2, 5, 0.005, 0.025),
    "dtlz6": Settings(20_000, 2, 5, 0.005, 0.017),
    "dtlz7": Settings(20_000, 2, 5, 0.05, (0.12, 0.12, 0.30)),
    "dtlz8": Settings(100_000, 2, 5, (0.02, 0.02, 0.04), 0.03),
    "dtlz9": Settings(50_000, 2, 5, 0.025, (0.27, 0.27, 0.25)),
}


def front_density(name: str, m: int) -> int:
    """How many points of a true front the authors measured against, which γ depends on."""
    return 2046 if name == "pol" else 1000 if m == 2 else 10_000
