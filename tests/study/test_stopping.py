"""`stall` and `callback`."""

import itertools

import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.study.findings import gain_ages
from coneeps_dist.study.standing import Standing
from tests.problems import bowls, mixed, plain


class Counting(ce.Strategy):
    """Proposes 0, 1, 2 and so on, so that a test can say what each trial gives."""

    def __init__(self):
        self.next = 0

    def propose(self, n, run):
        self.next += n
        return np.arange(self.next - n, self.next, dtype=float)[:, None]


def scripted(outputs, stall, *, m=2, k=0, budget=400, **settings):
    """How many trials finish."""
    problem = ce.Problem.from_arrays([0], [1000], m, lambda x: outputs(int(x[0])), k)
    algorithm = ce.Algorithm(problem, strategy=Counting(), **settings)
    result = ce.optimize(algorithm, budget, 0, stall=stall, max_failures=None, progress=False)
    return len(result.evaluations)


def on_a_line(n, depth=0.0):
    return n % 10 / 9 + depth, 1 - n % 10 / 9 + depth


def test_it_stops_so_many_trials_after_the_last_gain():
    assert scripted(on_a_line, 30) == 10 + 30
    assert scripted(lambda n: on_a_line(n, -0.1 * (n == 35)), 30) == 36 + 30
    assert scripted(lambda n: (1, 2), 7) == 1 + 7


def test_gains_count_once_they_add_up_to_a_part_of_epsilon():
    assert scripted(lambda n: on_a_line(n, -1e-6 * n), 30) == 40
    assert scripted(lambda n: on_a_line(n, -1e-3 * n), 30) == 400
    assert scripted(lambda n: on_a_line(n, -1e-4 * n), 30, epsilon=0.1) == 40
    assert scripted(lambda n: on_a_line(n, -1e-4 * n), 30, epsilon=0.001) == 400


@pytest.mark.parametrize("wild", [(1e12, 1e12), (-0.5, 1e12), (-1e12, 3), (1e300, -1e300)], ids=str)
def test_a_wild_result_neither_hides_gains_nor_passes_for_them(wild):
    assert scripted(lambda n: wild if n == 3 else on_a_line(n, -1e-3 * n), 30) == 400
    assert scripted(lambda n: wild if n % 7 == 3 else on_a_line(n), 30) < 60


def test_one_objective_stops_whether_it_nears_zero_or_not():
    assert 30 < scripted(lambda n: [0.8**n], 20, m=1) < 120
    assert 30 < scripted(lambda n: [1e6 + 0.8**n], 20, m=1) < 120
    assert scripted(lambda n: [1e12 if n == 1 else 5 - n / 100], 20, m=1) == 400


def test_coming_nearer_to_the_limits_is_a_gain_and_a_failure_is_none():
    assert scripted(lambda n: (0, 0, max(100 - n, 50)), 20, k=1) == 51 + 20
    assert scripted(lambda n: on_a_line(n) if n < 10 else (np.nan, 0), 20) == 30


@pytest.mark.parametrize("kind", [ce.ConeEpsMOEA, ce.NSGA2])
def test_it_counts_over_the_life_of_the_folder(kind, tmp_path, capsys):
    def run(folder, budget, stall):
        algorithm = kind(plain(), seed=1, front_size=10, population_size=20)
        return ce.optimize(algorithm, budget, 0, tmp_path / folder, stall=stall)

    whole = run("whole", 5000, 40)
    count = len(whole.evaluations)
    assert f"after {count} of 5000 trials: the last 40 brought no real" in capsys.readouterr().err
    assert Standing.of(whole).state == "stalled"
    assert gain_ages(whole).min() >= 40
    run("parts", count - 5, 40)
    assert count - 5 <= (stopped := len(run("parts", 5000, 40).evaluations)) <= count
    assert len(run("parts", 5000, 40).evaluations) == stopped
    assert len(run("parts", 5000, 200).evaluations) > count + 50


def test_a_callback_hears_of_each_trial_and_may_stop_the_run(tmp_path, capsys):
    heard = []

    def callback(status):
        heard.append(status)
        return status.finished == 70 or status.finished  # a number stops nothing

    result = ce.optimize(ce.ConeEpsMOEA(mixed(), seed=1), 500, 0, tmp_path, callback=callback)
    assert [status.finished for status in heard] == list(range(1, 71))
    last = heard[-1]
    assert (last.budget, last.failed, last.pending, len(result.evaluations)) == (500, 0, 0, 70)
    assert last.front.to_arrow() == result.front.to_arrow()
    assert last.hypervolume == Standing.of(result).progress.hypervolume() > 0
    assert "the callback asked" in capsys.readouterr().err


def test_on_ray_both_rules_hold_and_an_exception_saves_first(ray_session, tmp_path):
    def run(budget, **options):
        algorithm = ce.ConeEpsMOEA(plain(), seed=1, front_size=10, population_size=20)
        return ce.optimize(algorithm, budget, 2, tmp_path, progress=False, **options)

    heard = []
    result = run(10**5, stall=50, callback=heard.append)
    assert heard[-1].finished == len(result.evaluations) < 10**4
    assert gain_ages(result).min() >= 50
    assert not len(result.record.pending)

    def callback(status):
        heard.append(status)
        if status.finished > len(result.evaluations):
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        run(10**7, callback=callback)
    saved = ce.load(tmp_path)
    assert len(saved.evaluations) >= heard[-1].finished > len(result.evaluations)
    assert Standing.of(saved).state == "not running"


def test_an_exception_in_a_callback_loses_nothing(tmp_path):
    calls, algorithm = itertools.count(1), ce.ConeEpsMOEA(plain(bowls), seed=1)
    with pytest.raises(ZeroDivisionError):
        ce.optimize(algorithm, 50, 0, tmp_path, callback=lambda _: 1 / (next(calls) - 12))
    assert len(ce.load(tmp_path).evaluations) == 12
    assert len(ce.optimize(algorithm, 50, 0, tmp_path, progress=False).evaluations) == 50


@pytest.mark.parametrize("wrong", [{"stall": 0}, {"stall": True}, {"stall": 2.5}, {"callback": 1}])
def test_bad_options_are_refused_before_anything_is_made(wrong, tmp_path):
    with pytest.raises(ce.InputError, match=next(iter(wrong))):
        ce.optimize(ce.ConeEpsMOEA(plain()), 5, 0, tmp_path / "run", **wrong)
    assert not (tmp_path / "run").exists()
