"""Multi-objective optimisation of expensive simulators.

The public names are those below. Each is imported on first use, so that an evaluator or
`coneeps --help` never pays for Numba, Ray or Arrow.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from coneeps_dist._version import __version__ as __version__

if _TYPE_CHECKING:
    from coneeps_dist import experiments, indicators, interop, simulators, testproblems
    from coneeps_dist._optimize import optimize
    from coneeps_dist.algorithms.base import Algorithm
    from coneeps_dist.algorithms.baselines import NSGA2, SPEA2, ClusteredNSGA2, NSGA2Star
    from coneeps_dist.algorithms.guided import GuidedConeEpsMOEA
    from coneeps_dist.algorithms.steady_state import ConeEpsMOEA, EpsMOEA
    from coneeps_dist.algorithms.strategy import Strategy
    from coneeps_dist.archive import ConeEpsArchive, box_epsilon, cone_epsilon
    from coneeps_dist.cluster.shared_study import SharedStudy
    from coneeps_dist.errors import (
        ClusterError,
        ConeEpsError,
        ConeEpsWarning,
        ConflictingResultError,
        DamagedLogError,
        InputError,
        RunFolderError,
        SimulationError,
        TooManyFailuresError,
        UnknownTrialError,
    )
    from coneeps_dist.interop.warm_start import warm_start
    from coneeps_dist.problem import Choice, Front, Integer, Problem, Real, Trial, current_trial
    from coneeps_dist.report import plot, write_report
    from coneeps_dist.simulators import Command
    from coneeps_dist.study.result import Result, load
    from coneeps_dist.study.study import Study

_EXPORTS = {
    "_optimize": "optimize",
    "algorithms.base": "Algorithm",
    "algorithms.baselines": "NSGA2 SPEA2 ClusteredNSGA2 NSGA2Star",
    "algorithms.guided": "GuidedConeEpsMOEA",
    "algorithms.steady_state": "ConeEpsMOEA EpsMOEA",
    "algorithms.strategy": "Strategy",
    "archive": "ConeEpsArchive box_epsilon cone_epsilon",
    "cluster.shared_study": "SharedStudy",
    "errors": (
        "ClusterError ConeEpsError ConeEpsWarning ConflictingResultError DamagedLogError "
        "InputError RunFolderError SimulationError TooManyFailuresError UnknownTrialError"
    ),
    "interop.warm_start": "warm_start",
    "problem": "Choice Front Integer Problem Real Trial current_trial",
    "report": "plot write_report",
    "simulators": "Command",
    "study.result": "Result load",
    "study.study": "Study",
}
_SUBMODULES = ("experiments", "indicators", "interop", "simulators", "testproblems")
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = [
    "NSGA2",
    "SPEA2",
    "Algorithm",
    "Choice",
    "ClusterError",
    "ClusteredNSGA2",
    "Command",
    "ConeEpsArchive",
    "ConeEpsError",
    "ConeEpsMOEA",
    "ConeEpsWarning",
    "ConflictingResultError",
    "DamagedLogError",
    "EpsMOEA",
    "Front",
    "GuidedConeEpsMOEA",
    "InputError",
    "Integer",
    "NSGA2Star",
    "Problem",
    "Real",
    "Result",
    "RunFolderError",
    "SharedStudy",
    "SimulationError",
    "Strategy",
    "Study",
    "TooManyFailuresError",
    "Trial",
    "UnknownTrialError",
    "box_epsilon",
    "cone_epsilon",
    "current_trial",
    "experiments",
    "indicators",
    "interop",
    "load",
    "optimize",
    "plot",
    "simulators",
    "testproblems",
    "warm_start",
    "write_report",
]


def __dir__() -> list[str]:
    return __all__


if not _TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value
