"""The paper's studies. `compare` also takes problems and algorithms of your own."""

from coneeps_dist.experiments.cardinality import cardinality_study
from coneeps_dist.experiments.comparison import compare
from coneeps_dist.experiments.findings import Findings
from coneeps_dist.experiments.sweeps import alpha_study, kappa_study

__all__ = ["Findings", "alpha_study", "cardinality_study", "compare", "kappa_study"]
