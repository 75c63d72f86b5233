"""Algorithms by name, for the command line and for run folders."""

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any

from coneeps_dist._checks import did_you_mean
from coneeps_dist.errors import InputError

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm
    from coneeps_dist.problem import Problem

# name: (module, class). Not imported until wanted, as that loads Numba.
ALGORITHMS = {
    "cone": ("steady_state", "ConeEpsMOEA"),
    "guided": ("guided", "GuidedConeEpsMOEA"),
    "eps": ("steady_state", "EpsMOEA"),
    "nsga2": ("baselines", "NSGA2"),
    "nsga2-star": ("baselines", "NSGA2Star"),
    "clustered-nsga2": ("baselines", "ClusteredNSGA2"),
    "spea2": ("baselines", "SPEA2"),
}


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower().replace("*", "star").replace("ii", "2")))


def short_name(class_name: str) -> str | None:
    """What `--algorithm` calls it, if it is built in."""
    return next((short for short, (_, name) in ALGORITHMS.items() if name == class_name), None)


def algorithm_class(name: str) -> type["Algorithm"]:
    """By its short name or its class's name, in any case and with any punctuation."""
    for short, (module, class_name) in ALGORITHMS.items():
        if _bare(name) in (_bare(short), _bare(class_name)):
            found: type[Algorithm] = getattr(import_module(f"{__package__}.{module}"), class_name)
            return found
    raise InputError(
        f"There is no algorithm {name!r}; choose from {', '.join(ALGORITHMS)}."
        + did_you_mean(name, ALGORITHMS)
    )


def create_algorithm(name: str, problem: "Problem", settings: dict[str, Any]) -> "Algorithm":
    cls = algorithm_class(name)
    for option in settings.keys() - inspect.signature(cls).parameters.keys():
        raise InputError(f"{cls.__name__} has no option {option!r}; leave it out.")
    return cls(problem, **settings)


def algorithm_as_recorded(name: str, problem: "Problem", settings: dict[str, Any]) -> "Algorithm":
    """From a run folder's record. That holds no code, and so only a name for a user's strategy."""
    from coneeps_dist.algorithms.base import Algorithm
    from coneeps_dist.algorithms.strategy import Absent

    if "strategy" not in settings:
        return create_algorithm(name, problem, settings)
    settings = dict(settings, strategy=Absent(settings["strategy"]))
    return Algorithm(problem, **settings)
