"""Seeing what a run found: a page to choose a design from, and a figure for notebooks."""

from coneeps_dist.report.front_figures import plot
from coneeps_dist.report.page import write_report

__all__ = ["plot", "write_report"]
