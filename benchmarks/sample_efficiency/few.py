"""The first hundred simulations, beside SAMO-COBRA and two Bayesian optimisers."""

import json
from pathlib import Path

import moocore
import numpy as np

from benchmarks.common import print_table
from benchmarks.sample_efficiency import problems, runs
from benchmarks.sample_efficiency.scores import CLOSE, curve, score
from coneeps_dist.problem.space import Floats

_MARKS = 25, 50, 100
_GP_PEERS = {"optuna-gp": "Optuna GP", "qlognehvi": "qLogNEHVI"}
_KEPT = Path(__file__).with_name("gp_peers.json")
# Ideal and nadir points, and the medians at 25, 50 and 80 evaluations of the ten runs that
# de Winter, van Stein and Bäck (EMO 2021) published at github.com/RoydeZomer/SAMO-COBRA.
_SAMO_COBRA = {
    "bnh": ((0, 4), (136, 50), (1.007, 1.017, 1.021)),
    "srn": ((10.1, -218), (223, 2.54), (0.721, 0.737, 0.742)),
    "tnk": ((0.0417, 0.0417), (1.04, 1.04), (0.392, 0.487, 0.499)),
    "osy": ((-274, 4.02), (-46.8, 76), (0.932, 0.954, 0.958)),
    "carside": ((23.6, 3.59, 10.6), (42.8, 4, 12.4), (0.568, 0.710, 0.758)),
}


def samo_cobra(seeds: int) -> None:
    """Here a hypervolume is not divided by its box, so it may pass 1."""
    rows, level = [], 0
    for name, (ideal, nadir, theirs) in _SAMO_COBRA.items():
        found = [runs.run("guided", name, 80, seed).f for seed in range(seeds)]
        units = (np.array(found) - ideal) / np.subtract(nadir, ideal)
        ours = np.median([[_volume(f[:at]) for at in (25, 50, 80)] for f in units], axis=0)
        level += sum(ours >= np.subtract(theirs, CLOSE))
        rows.append([name, _triple(ours), _triple(theirs)])
    print_table(["problem", "guided", "SAMO-COBRA"], rows)
    print(f"Within {CLOSE}, or ahead: {level} of {3 * len(rows)}")


def held_out(seeds: int) -> None:
    """Beside the kept results of the GP peers, which need no PyTorch to read."""
    kept, rows, leads = json.loads(_KEPT.read_text()), [], []
    for name in problems.SUITES["few-held-out"]:
        ours = np.median(curve("guided", name, seeds, 100, _MARKS), axis=0)
        theirs = [_medians(kept[name][tool], "scores") for tool in _GP_PEERS]
        leads.append(ours - np.fmax.reduce(theirs))
        ms = [1000 * runs.run("guided", name, 100, s).own_time[-1] / 100 for s in range(seeds)]
        times = np.median(ms), _medians(kept[name]["optuna-gp"], "ms")[-1]
        rows.append([name, *map(_triple, [ours, *theirs]), _triple(times, ".0f")])
    print_table(["problem", "guided", *_GP_PEERS.values(), "ms a trial, guided / Optuna"], rows)
    for at, lead in zip(_MARKS, np.transpose(leads), strict=True):
        level, compared = sum(lead >= -CLOSE), sum(np.isfinite(lead))
        print(f"Within {CLOSE} of the better peer, or ahead, at {at}: {level} of {compared}")


def awkward(seeds: int) -> None:
    rows = [
        [name, _triple(np.median(curve("guided", name, seeds, 100, _MARKS), axis=0))]
        for name in problems.SUITES["awkward"]
    ]
    print_table(["problem", "guided"], rows)


def run_gp_peers(seeds: int) -> None:
    """It takes hours, so the file is brought up to date after each run."""
    for seed in range(seeds):
        for tool in _GP_PEERS:
            for name in problems.SUITES["few-held-out"]:
                runs.run(tool, name, 100, seed)
                keep_gp_peers()


def keep_gp_peers() -> None:
    """Note the scores and times of the runs that are on disk, beside those of earlier ones."""
    kept = json.loads(_KEPT.read_text()) if _KEPT.exists() else {}
    for name in problems.SUITES["few-held-out"]:
        for tool in _GP_PEERS:
            by_seed = kept.setdefault(name, {}).setdefault(tool, {})
            for budget, seed in runs.on_disk(tool, name):  # the longest last
                f, own_time = runs.run(tool, name, budget, seed)
                marks = [at for at in _MARKS if at <= budget]
                by_seed[str(seed)] = {
                    "scores": [round(score(name, f[:at]), 4) for at in marks],
                    "ms": [round(1000 * own_time[at - 1] / at) for at in marks],
                }
    lines = (f"{json.dumps(name)}: {json.dumps(tools)}" for name, tools in kept.items())
    _KEPT.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _medians(by_seed: dict[str, dict[str, list[float]]], key: str) -> Floats:
    """At each mark, of the runs that got so far."""
    reached = [[r[key][k] for r in by_seed.values() if k < len(r[key])] for k in range(len(_MARKS))]
    return np.array([np.median(values) if values else np.nan for values in reached])


def _volume(unit: Floats) -> float:
    inside = unit[(unit < 1.1).all(axis=1)]
    return moocore.hypervolume(inside, ref=[1.1] * unit.shape[1]) if len(inside) else 0.0


def _triple(values: Floats | tuple[float, ...], form: str = ".3f") -> str:
    return " / ".join("–" if np.isnan(value) else format(value, form) for value in values)
