"""Arithmetic on variables and outputs, which is parsed here and never run as Python."""

from coneeps_dist.problem.formulas.formulas import Formulas

__all__ = ["Formulas"]
