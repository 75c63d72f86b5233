"""A run's trials do not depend on how it was batched or interrupted, nor fill the memory."""

import copy
import pickle
import shutil
import tracemalloc

import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.algorithms import history
from coneeps_dist.algorithms.registry import ALGORITHMS, algorithm_class
from tests.problems import bowls, plain, step


@pytest.fixture(params=ALGORITHMS)
def make(request):
    def create(**options):
        return algorithm_class(request.param)(plain(), seed=1, population_size=10, **options)

    return create


@pytest.mark.parametrize("added", [3, 27])
def test_after_add_the_batching_of_results_changes_nothing(make, added):
    def designs(look):
        algorithm, seen = make(), []
        for round_ in range(4):
            trials = algorithm.ask(4)
            for x in np.random.default_rng(0).uniform(-1, 1, (added * (round_ == 1), 3)):
                algorithm.add(x, bowls(x))
            for trial in [*trials, *algorithm.ask(3)]:
                algorithm.tell(trial, bowls(trial.x))
                seen.append(trial.params)
                if look:  # which passes on each result by itself
                    assert len(algorithm.front)
        return seen + [trial.params for trial in step(algorithm, 12)]

    assert designs(look=True) == designs(look=False)


@pytest.mark.parametrize("options", [{}, {"allow_repeats": True}])
def test_a_crash_with_trials_in_flight_changes_no_trial(make, tmp_path, options):
    def work(target, out, rounds):
        for round_ in range(rounds):
            out += target.ask(3) if round_ % 2 else filter(None, [target.ask(), target.ask()])
            for trial in (out.pop(), out.pop(0))[: len(out) + 1] if len(out) > 1 else ():
                target.tell(trial.id, bowls(trial.x))
        return [(trial.id, trial.params) for trial in out]

    with ce.Study(make(**options), tmp_path / "whole") as whole:
        whole.add([0.5, 0, 0])
        out = whole.ask(5)
        work(whole, out, 12)
        shutil.copytree(tmp_path / "whole", tmp_path / "cut")
        (tmp_path / "cut" / "state.zip").unlink(missing_ok=True)
        with ce.Study(make(**options), tmp_path / "cut") as cut:
            assert len(cut.ask(len(cut.pending))) == len(whole.pending)
            assert work(cut, list(out), 6) == work(whole, list(out), 6)
            assert cut.front.to_arrow() == whole.front.to_arrow()


def test_a_bare_algorithm_needs_bounded_memory_and_forgets_nothing(monkeypatch):
    monkeypatch.setattr(history, "_MOST_IN_MEMORY", 100_000)
    problem = ce.testproblems.get("zdt1")
    algorithm = ce.ConeEpsMOEA(problem, 0.02, seed=1)
    first = ce.optimize(algorithm, 3000, 0, progress=False).evaluations
    tracemalloc.start()
    ce.optimize(algorithm, 13_000, 0, progress=False)
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 10_000 * 100  # a design alone has 240 bytes
    for twin in algorithm, copy.deepcopy(algorithm), pickle.loads(pickle.dumps(algorithm)):
        assert twin.retract(range(3000, 13_000)) == 10_000
        result = ce.optimize(twin, 3000, 0, progress=False)
        assert result.evaluations[:3000] == first
        assert result.front.ids.max() < 3000


@pytest.mark.parametrize(("name", "whole"), [("dtlz4", 0.70), ("zdt3", 1.30)])
def test_the_defaults_keep_the_whole_front(name, whole):
    for seed in range(100, 104):
        algorithm = ce.ConeEpsMOEA(ce.testproblems.get(name), seed=seed)
        f = ce.optimize(algorithm, 30_000, 0, progress=False).front.f
        assert ce.indicators.hypervolume(f, [1.1] * f.shape[1]) > whole
        assert algorithm.epsilon.min() > 1e-4
