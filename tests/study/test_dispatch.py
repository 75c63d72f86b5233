import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.study.dispatch import Dispatcher, Limits
from tests.problems import bowls, plain


@pytest.mark.parametrize(("failing", "stops"), [(range(0, 64, 2), False), (range(10, 30), True)])
def test_a_streak_runs_by_id_in_whatever_order_the_failures_arrive(failing, stops):
    problem = plain(lambda x: 1 / 0 if ce.current_trial().id in failing else bowls(x))
    dispatcher = Dispatcher(ce.ConeEpsMOEA(problem), Limits(max_failures=20), lambda: None)
    leases = [dispatcher.exchange(str(worker), None, 1) for worker in range(64)]
    for worker in np.random.default_rng(1).permutation(failing):
        assert not dispatcher.over
        dispatcher.exchange(str(worker), Simulator(problem).run(leases[worker]), 0)
    assert dispatcher.over == stops
    assert not stops or "Trial 10: ZeroDivisionError" in dispatcher.too_many_failures
