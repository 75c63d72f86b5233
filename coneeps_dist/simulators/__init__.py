"""External programs as simulators, and problems written in TOML."""

from coneeps_dist.simulators.command import Command
from coneeps_dist.simulators.problem_file import read_toml

__all__ = ["Command", "read_toml"]
