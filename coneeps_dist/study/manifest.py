"""run.json: what a run folder is a run of."""

import json
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coneeps_dist._version import __version__
from coneeps_dist.errors import RunFolderError
from coneeps_dist.problem import Problem
from coneeps_dist.problem.problem import ALLOWED
from coneeps_dist.study import files

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm

FORMAT = 2  # 1 had neither `simulators` nor retractions, so it is read as it is
MANIFEST = "run.json"


@dataclass(frozen=True)
class Manifest:
    format: int
    release: str
    run_id: str
    problem: dict[str, Any]
    algorithm: str
    settings: dict[str, Any]
    archive: dict[str, Any]  # the settings of the cone ε archive that gives the run's front
    order: str  # in which that archive takes results: "id" or "log"
    # Each time that the simulator was another: its `parts`, and the log's length then, `from_row`.
    simulators: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, algorithm: "Algorithm") -> "Manifest":
        return cls(
            FORMAT,
            __version__,
            uuid.uuid4().hex,
            algorithm.problem.describe(),
            _name_of(algorithm),
            algorithm.settings | _own_strategy(algorithm),
            algorithm.front_settings,
            "id" if algorithm.strategy.generational else "log",
        )

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / MANIFEST
        try:
            content = json.loads(path.read_bytes())
            if content["format"] > FORMAT:
                raise RunFolderError(
                    f"{folder} has format {content['format']}, and this release reads formats up "
                    f"to {FORMAT}. Upgrade coneeps-dist."
                )
            content.setdefault("simulators", [])
            manifest = cls(**{part.name: content[part.name] for part in fields(cls)})
            manifest.to_problem()
        except (FileNotFoundError, NotADirectoryError):
            raise RunFolderError(
                f"{folder} is not a run folder: it has no {MANIFEST}. Give the folder that a run "
                "was started with."
            ) from None
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise RunFolderError(
                f"Cannot read {path} ({type(error).__name__}: {error}). Put back a copy, or that "
                "of a new run with the same problem and settings."
            ) from error
        return manifest

    def write(self, folder: Path) -> None:
        text = json.dumps(asdict(self), indent=2, ensure_ascii=False) + "\n"
        files.replace(folder / MANIFEST, text.encode())
        files.sync_folder(folder)

    def to_problem(self) -> Problem:
        return Problem.from_description(self.problem)

    def to_algorithm(self) -> "Algorithm":
        """As the run had it, but that a user's own strategy is not there to propose."""
        from coneeps_dist.algorithms.registry import algorithm_as_recorded

        return algorithm_as_recorded(self.algorithm, self.to_problem(), self.settings)

    def resumed(self, parts: dict[str, str] | None, rows: int) -> "Manifest":
        """For a writer with this simulator, if any, that goes on from a log of so many rows."""
        known = [
            record | {"from_row": min(record["from_row"], rows)}  # the log's tail may be lost
            for record in self.simulators
        ]
        if parts is not None and not (known and known[-1]["parts"] == parts):
            # Of results from before the first record, we can only suppose that it made them.
            known.append({"from_row": rows if known else 0, "parts": parts})
        return replace(self, format=FORMAT, simulators=known)

    def check(self, algorithm: "Algorithm", folder: Path) -> None:
        """Refuse to resume with anything that would give the log another meaning."""
        given = algorithm.problem.describe()
        differences = [
            difference
            for role in ("variable", "formula", "objective", "constraint")
            for difference in _differences(
                role, self.problem.get(f"{role}s", {}), given.get(f"{role}s", {})
            )
        ]
        if (ALLOWED in given) != (ALLOWED in self.problem):
            differences.append(f"the function `allowed` is {'new' if ALLOWED in given else 'gone'}")
        if ("noisy" in given) != ("noisy" in self.problem):
            differences.append(f"noisy was {'noisy' not in given} and is now {'noisy' in given}")
        if self.algorithm != (name := _name_of(algorithm)):
            differences.append(f"the algorithm was {self.algorithm} and is now {name}")
        else:
            settings = dict(algorithm.settings)
            if not algorithm.seed_given:
                settings["seed"] = self.settings["seed"]
            differences += [
                f"{option} was {old} and is now {settings[option]}"
                for option, old in self.settings.items()
                if settings.get(option, old) != old
            ]
        if differences:
            raise RunFolderError(
                f"{folder} holds another run: {'; '.join(differences)}. Undo that to resume, or "
                "choose a new run folder and warm-start it from this one."
            )


def _name_of(algorithm: "Algorithm") -> str:
    return "Algorithm" if algorithm.strategy_given else type(algorithm).__name__


def _own_strategy(algorithm: "Algorithm") -> dict[str, str]:
    """Only a name: it is rebuilt from the results, so a resume may bring another."""
    return {"strategy": type(algorithm.strategy).__name__} if algorithm.strategy_given else {}


def _differences(role: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    yield from (f"the {role} {name!r} is gone" for name in old if name not in new)
    for name in new:
        if name not in old:
            yield f"the {role} {name!r} is new"
        # As JSON, since 1, 1.0 and True are equal, yet make columns of different types.
        elif (was := json.dumps(old[name])) != (now := json.dumps(new[name])):
            yield f"the {role} {name!r} was {was} and is now {now}"
    if old.keys() == new.keys() and list(old) != list(new):
        yield f"the order of the {role}s was {', '.join(old)} and is now {', '.join(new)}"
