"""The model-guided search. Start reading at `algorithm`."""

from coneeps_dist.algorithms.guided.algorithm import GuidedConeEpsMOEA

__all__ = ["GuidedConeEpsMOEA"]
