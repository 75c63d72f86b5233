"""What is the baselines' own; test_contract.py has what all algorithms share."""

import numpy as np
import pytest
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

import coneeps_dist as ce
from coneeps_dist.algorithms import baselines

GENERATIONAL = [ce.NSGA2, ce.NSGA2Star, ce.ClusteredNSGA2, ce.SPEA2]
ZDT1 = ce.testproblems.get("zdt1")


def test_ranks_equal_pymoos_with_ties_and_put_the_infeasible_last():
    f = np.random.default_rng(0).integers(6, size=(80, 3)).astype(float)
    violation = np.array([0] * 77 + [2, 0.5, 2])
    ranks = baselines.pareto_ranks(f, violation)
    assert (ranks[:77] == NonDominatedSorting().do(f[:77], return_rank=True)[1]).all()
    assert ranks[:77].max() < ranks[78] < ranks[77] == ranks[79]


def test_spea2s_fitness_by_hand():
    # The strengths are 2, 2, 1, 1 and 0; the last point is infeasible.
    f = np.array([[0, 4], [4, 0], [4, 4], [-1, 9], [0, 0.0]])
    survivors, fitness = ce.SPEA2(ZDT1).strategy.survive(f, np.array([0, 0, 0, 0, 1.0]), 5)
    by_point = dict(zip(survivors.tolist(), fitness, strict=True))
    assert [int(by_point[i]) for i in range(5)] == [0, 0, 4, 0, 6]
    # k = 2, and the front spans 5 by 9: (0, 4) is 4/9 from (0, 0) and then nearest to (−1, 9).
    assert by_point[0] == pytest.approx(1 / (2 + np.hypot(1 / 5, 5 / 9)))


@pytest.mark.parametrize("cls", GENERATIONAL)
def test_the_non_dominated_survive_first_and_win_tournaments(cls):
    f = np.random.default_rng(1).random((60, 2))
    best = set(NonDominatedSorting().do(f)[0].tolist())
    survivors, fitness = cls(ZDT1).strategy.survive(f, np.zeros(60), 30)
    assert len(set(survivors.tolist())) == 30
    assert set(survivors[np.argsort(fitness)[: len(best)]].tolist()) == best


@pytest.mark.parametrize("cls", GENERATIONAL)
def test_the_order_of_telling_changes_nothing(cls):
    def front(shuffle, at_once):
        algorithm = cls(ZDT1, population_size=20, seed=3)
        for _ in range(10):
            trials = []
            while more := algorithm.ask(at_once):
                trials += more
            assert len(trials) == 20
            shuffle(trials)
            for trial in trials:
                algorithm.tell(trial, ZDT1.evaluate(trial.x))
        return algorithm.front.to_arrow()

    assert front(np.random.default_rng(0).shuffle, 7) == front(list.reverse, 1)


@pytest.mark.parametrize("cls", GENERATIONAL)
def test_the_number_of_workers_changes_nothing(cls, ray_session, tmp_path):
    alone, spread = (cls(ZDT1, population_size=20, seed=3) for _ in range(2))
    expected = ce.optimize(alone, 210, workers=0, progress=False)
    result = ce.optimize(spread, 210, workers=3, run_dir=tmp_path, progress=False)
    assert spread.front.to_arrow() == alone.front.to_arrow()
    assert result.front.to_arrow() == expected.front.to_arrow()


def test_all_converge_and_the_finer_rules_spread_more_evenly():
    truth, spreads = ZDT1.true_front(), {}
    for cls in GENERATIONAL:
        algorithm = cls(ZDT1, seed=1)
        ce.optimize(algorithm, 20_000, workers=0, progress=False)
        assert len(algorithm.front) == 100
        assert ce.indicators.hypervolume(algorithm.front.f, [1.1, 1.1]) > 0.86
        spreads[cls] = ce.indicators.diversity(algorithm.front.f, truth)
    assert min(spreads, key=spreads.get) is ce.SPEA2
    assert max(spreads, key=spreads.get) is ce.NSGA2
