"""The designs that a problem's rules allow: how to draw them, and how to repair the others."""

from coneeps_dist.problem.rules.region import Region

__all__ = ["Region"]
