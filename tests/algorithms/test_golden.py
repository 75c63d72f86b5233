"""With a given ε, each search makes the very trials that it made in the first release.

golden.json was recorded there, by running this file. It is never to be recorded again.
"""

import json
from pathlib import Path

import pytest

from coneeps_dist.algorithms.registry import algorithm_class
from tests.problems import mixed, plain, simulate

RECORD = Path(__file__).with_name("golden.json")
NAMES = ["cone", "eps", "nsga2", "nsga2-star", "clustered-nsga2", "spea2"]
CASES = {"plain": (plain, 0.02, 1), "mixed": (mixed, [2.0, 20.0], 1), "late": (plain, 0.02, 4)}


def trace(name, case):
    """Every 150th design and the front's ids. Results come in newest first, and some fail."""
    make, epsilon, in_flight = CASES[case]
    algorithm = algorithm_class(name)(problem := make(), epsilon, seed=7, population_size=20)
    designs = []
    while len(designs) < 600:
        trials = [algorithm.ask() for _ in range(in_flight)]
        designs += [list(trial.params.values()) for trial in trials]
        for trial in reversed(trials):
            if trial.id % 37 == 5:
                algorithm.fail(trial)
            else:
                algorithm.tell(trial, simulate(problem, trial))
    return {"designs": designs[149::150], "front": algorithm.front.ids.tolist()}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", NAMES)
def test_the_trials_are_those_of_the_first_release(name, case):
    now, then = trace(name, case), json.loads(RECORD.read_text())[f"{name} {case}"]
    assert now["front"] == then["front"]
    for design, recorded in zip(now["designs"], then["designs"], strict=True):
        assert design == [v if isinstance(v, str) else pytest.approx(v, 1e-9) for v in recorded]


if __name__ == "__main__":
    lines = (f'"{n} {case}": {json.dumps(trace(n, case))}' for n in NAMES for case in CASES)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
