"""Variables, objectives, constraints and their encoding; trials and fronts."""

from coneeps_dist.problem.evaluation import current_trial
from coneeps_dist.problem.front import Front
from coneeps_dist.problem.problem import Problem
from coneeps_dist.problem.trial import Trial
from coneeps_dist.problem.variables import Choice, Integer, Real

__all__ = ["Choice", "Front", "Integer", "Problem", "Real", "Trial", "current_trial"]
