import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.study.dispatch import Dispatcher, Limits
from tests.problems import bowls, plain


@pytest.mark.parametrize(("failing", "stops"), [(range(0, 64, 2), False), (range(10, 30), True)])
def test_a_streak_runs_by_id_in_whatever_order_the_failures_arrive(failing, stops):
    problem = plain(lambda x: 1 / 0 if ce.current_trial().id in failing else bowls(x))
    dispatcher = Dispatcher(ce.ConeEpsMOEA(problem), Limits(max_failures=20))
    leases = [dispatcher.lease(str(worker), 1) for worker in range(64)]
    for worker in np.random.default_rng(1).permutation(failing):
        assert not dispatcher.over
        dispatcher.hand_in(str(worker), Simulator(problem).run(leases[worker]))
    assert dispatcher.over == stops
    assert not stops or "Trial 10: ZeroDivisionError" in str(dispatcher.too_many_failures)


def test_nothing_is_kept_of_a_trial_that_killed_its_evaluator():
    dispatcher = Dispatcher(ce.ConeEpsMOEA(plain()), Limits())
    for worker in map(str, range(50)):
        (trial_id,) = dispatcher.lease(worker, 1).ids.tolist()
        dispatcher.lose(worker, trial_id, 1, "a crash", by_fault=True)
    assert (dispatcher.progress().failed, dispatcher.progress().workers) == (50, 0)
    assert not dispatcher.losses
