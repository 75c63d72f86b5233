"""Guided search makes its next brood early, but only if workers would otherwise wait for it."""

import io
import threading
from types import SimpleNamespace

import moocore
import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist._snapshot import snapshot
from coneeps_dist.algorithms.guided import foresight
from coneeps_dist.algorithms.guided.proposal import Proposal
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.study.dispatch import Dispatcher, Limits
from tests.problems import plain


class Farm:
    """Workers that come back in turn, on a clock by which a brood takes one second to make."""

    def __init__(self, monkeypatch, workers, seconds_apart):
        self.algorithm = ce.GuidedConeEpsMOEA(plain(), seed=1)
        self.dispatcher = Dispatcher(self.algorithm, Limits())
        self.leases = dict.fromkeys(map(str, range(workers)))
        self.seconds_apart, self.designs, self.early = seconds_apart, [], []
        self.gate = threading.Event()
        self.gate.set()
        self.clock = clock = threading.local()
        clock.now, carry_out = 0.0, Proposal.carry_out

        def slowly(proposal):
            self.early.append(threading.current_thread() is not threading.main_thread())
            assert self.gate.wait(60)
            clock.now = getattr(clock, "now", 0.0) + 1
            return carry_out(proposal)

        monkeypatch.setattr(Proposal, "carry_out", slowly)
        monkeypatch.setattr(
            foresight, "time", SimpleNamespace(monotonic=lambda: getattr(clock, "now", 0.0))
        )

    def turn(self):
        worker = next(iter(self.leases))
        trials = self.leases.pop(worker)
        results = trials and Simulator(self.algorithm.problem).run(trials)
        self.clock.now += self.seconds_apart
        self.dispatcher.hand_in(worker, results)
        self.leases[worker] = self.dispatcher.lease(worker, 1)
        foresight = self.algorithm.strategy.foresight
        if self.gate.is_set() and foresight.begun:  # its second is over before the next turn
            foresight.begun.result()
        self.designs.extend(self.leases[worker].x)

    def run(self, turns):
        for _ in range(turns):
            self.turn()
        return self


def test_busy_workers_wait_for_no_brood(monkeypatch):
    farm = Farm(monkeypatch, 8, seconds_apart=0.2).run(150)
    assert len(farm.early) > 5
    assert all(farm.early)
    assert len(np.unique(farm.designs, axis=0)) == 150
    assert moocore.hypervolume(farm.algorithm.front.f, ref=[1, 1]) > 0.81  # of 5/6


@pytest.mark.parametrize(("workers", "seconds_apart"), [(8, 60), (1, 0.01)], ids=["slow", "alone"])
def test_otherwise_each_brood_knows_the_latest_results(monkeypatch, workers, seconds_apart):
    farm = Farm(monkeypatch, workers, seconds_apart).run(25)
    assert len(farm.early) > 5
    assert not any(farm.early)


def test_a_brood_in_the_making_holds_nobody_up_and_leaves_the_saved_state_alone(monkeypatch):
    def saved():
        return snapshot(farm.algorithm.strategy, block := io.BytesIO()), block.getvalue()

    farm = Farm(monkeypatch, 8, seconds_apart=0.2).run(60)
    while farm.algorithm.strategy.foresight.begun:
        farm.turn()
    farm.gate.clear()
    while not (begun := farm.algorithm.strategy.foresight.begun):
        farm.turn()
    farm.turn()
    before = saved()
    assert not begun.done()
    farm.gate.set()
    begun.result()
    assert saved() == before


def test_while_the_first_brood_waits_for_the_compiler_the_opening_goes_on(monkeypatch):
    farm = Farm(monkeypatch, 8, seconds_apart=0.2)
    farm.gate.clear()
    farm.run(40)
    assert len(farm.early) == 1
    assert len(np.unique(farm.designs, axis=0)) == 40
    farm.gate.set()
    farm.algorithm.strategy.foresight.begun.result()
