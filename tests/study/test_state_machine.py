"""Whatever calls and faults come in whatever order, a run agrees with a model of a few lines."""

import contextlib
import errno
import math
import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import moocore
import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import coneeps_dist as ce
from coneeps_dist.study import files

PROBLEM = ce.Problem({"a": ce.Integer(0, 5), "b": ce.Integer(0, 4)}, {"u": "min", "v": "max"})
FAILED = (math.nan, math.nan)
picks, designs = st.integers(0, 99), st.tuples(st.integers(0, 5), st.integers(0, 4))
values = st.tuples(st.integers(0, 9), st.integers(0, 9))


class Guess(ce.Strategy):
    def __init__(self):
        self.seen = []

    def propose(self, n, run):
        return run.rng.integers(5, size=(n + 1, 2))

    def observe(self, results):
        self.seen += results.ids.tolist()


MAKERS = {
    "cone": lambda: ce.ConeEpsMOEA(PROBLEM, seed=1, population_size=4),
    "nsga2": lambda: ce.NSGA2(PROBLEM, seed=1, population_size=4),
    "own": lambda: ce.Algorithm(PROBLEM, strategy=Guess(), seed=1),
}


class Machine(RuleBasedStateMachine):
    """The model: `pending` designs and `results` by id, and which are `added` and `retracted`."""

    make = None

    @initialize(durable=st.booleans())
    def begin(self, durable):
        self.root = Path(tempfile.mkdtemp())
        self.folder, self.algorithm, self.study = self.root / "0", self.make(), None
        self.pending, self.results, self.added, self.retracted = {}, {}, set(), set()
        self.held = set()  # pending, and not to be offered again
        if durable:
            self.give_it_a_folder()

    def teardown(self):
        if getattr(self, "study", None):
            self.study.close()
        shutil.rmtree(getattr(self, "root", ""), ignore_errors=True)

    @property
    def target(self):
        return self.study or self.algorithm

    @property
    def standing(self):
        return {i: result for i, result in self.results.items() if i not in self.retracted}

    @rule(n=st.sampled_from([None, 1, 3]))
    def ask(self, n):
        again = len(self.pending.keys() - self.held)
        trials = self.target.ask(n) if n else list(filter(None, [self.target.ask()]))
        assert len(trials) >= min(again, n or 1)
        for trial in trials:
            design = tuple(trial.params.values())
            assert trial.id not in self.held
            if trial.id not in self.pending:
                assert not self.pending.keys() - self.held
                assert trial.id == len(self.pending) + len(self.results)
                assert design not in [
                    *self.pending.values(),
                    *(x for x, _ in self.standing.values()),
                ]
            assert self.pending.setdefault(trial.id, design) == design
            self.held.add(trial.id)
        if not (trials or self.pending):
            assert len({x for x, _ in self.standing.values()}) == 30

    def finish(self, pick, y):
        trial_id = sorted(self.pending)[pick % len(self.pending)]
        self.results[trial_id] = self.pending.pop(trial_id), y
        self.held.discard(trial_id)
        self.target.fail(trial_id) if y is FAILED else self.target.tell(trial_id, y)

    @precondition(lambda self: self.pending)
    @rule(pick=picks, y=values | st.just(FAILED))
    def tell(self, pick, y):
        self.finish(pick, y)

    @precondition(lambda self: self.results.keys() - self.added)
    @rule(pick=picks)
    def tell_again(self, pick):
        told = sorted(self.results.keys() - self.added)
        self.target.tell(trial_id := told[pick % len(told)], self.results[trial_id][1])
        with pytest.raises(ce.ConflictingResultError):
            self.target.tell(trial_id, (-1, -1))

    @rule(design=designs, y=values)
    def add(self, design, y):
        new = (design, y) not in self.standing.values()
        assert self.target.add(design, y) == new
        if new:
            self.added.add(trial_id := len(self.pending) + len(self.results))
            self.results[trial_id] = design, y

    @rule(design=designs)
    def queue(self, design):
        known = design in [*self.pending.values(), *(x for x, _ in self.standing.values())]
        assert not (self.target.add(design) and known)

    @precondition(lambda self: self.results)
    @rule(pick=picks)
    def retract(self, pick):
        trial_id = sorted(self.results)[pick % len(self.results)]
        assert self.target.retract([trial_id], "wrong") == (trial_id not in self.retracted)
        self.retracted.add(trial_id)

    @precondition(lambda self: not self.study)
    @rule()
    def give_it_a_folder(self):
        self.study = ce.Study(self.algorithm, self.folder)

    @precondition(lambda self: self.study)
    @rule(how=st.sampled_from(["close", "kill", "kill, losing the state"]))
    def reopen(self, how):
        if how != "close":  # what a killed writer leaves is what is on disk now
            self.folder = shutil.copytree(self.folder, self.root / str(int(self.folder.name) + 1))
        if "losing" in how:
            (self.folder / "state.zip").unlink(missing_ok=True)
        self.study.close()
        self.algorithm, self.held = self.make(), set()
        self.give_it_a_folder()

    @precondition(lambda self: self.study)
    @rule(call=st.sampled_from(["ask", "tell", "add", "retract"]))
    def full_disk(self, call):
        calls = {"add": ((0, 0), (-5, -5))}
        if not self.pending.keys() - self.held:
            calls["ask"] = (2,)
        if self.pending:
            calls["tell"] = min(self.pending), (1, 1)
        if self.standing:
            calls["retract"] = (min(self.standing),)
        full = mock.patch.object(os, "pwrite", side_effect=OSError(errno.ENOSPC, "No space"))
        if call in calls:
            with full, contextlib.suppress(ce.RunFolderError):
                assert getattr(self.study, call)(*calls[call]) == []  # nothing to hand out

    @rule(where=st.sampled_from(["propose", "observe"]), pick=picks, y=values)
    def strategy_raises(self, where, pick, y):
        broken = mock.patch.object(
            type(self.algorithm.strategy), where, side_effect=ArithmeticError
        )
        with broken:
            if self.pending:
                with contextlib.suppress(ArithmeticError):
                    self.finish(pick, y)
            with contextlib.suppress(ArithmeticError):
                self.ask(3)

    @rule()
    def the_strategy_has_seen_what_stands(self):
        strategy = self.algorithm.recorder.search.informed()
        if isinstance(strategy, Guess):
            assert sorted(strategy.seen) == sorted(self.standing)

    @precondition(lambda self: not self.study)
    @rule()
    def look(self):
        """Not an invariant, so that a bare algorithm's draft gets a chance to grow."""
        self.check_front(self.algorithm.recorder.search.front())
        assert self.algorithm.recorder.book.pending.keys() == self.pending.keys()

    @invariant()
    def the_folder_agrees(self):
        if not self.study:
            return
        assert {t.id: tuple(t.params.values()) for t in self.study.pending} == self.pending
        assert self.study.finished == len(self.standing.keys() - self.added)
        loaded = ce.load(self.folder)
        for front in self.study.front, loaded.front:
            self.check_front(front)
        rows = loaded.evaluations.to_pylist()
        assert [row["id"] for row in rows] == sorted(self.results)
        for row in rows:
            design, y = self.results[row["id"]]
            status = "failed" if y is FAILED else "ok"
            assert row["status"] == ("retracted" if row["id"] in self.retracted else status)
            assert (row["a"], row["b"]) == design
            assert y is FAILED or (row["u"], row["v"]) == y

    def check_front(self, front):
        good = np.array([y for _, y in self.standing.values() if y is not FAILED]).reshape(-1, 2)
        best = good[moocore.is_nondominated(good * [1, -1])] if len(good) else good
        assert sorted(front.f.tolist()) == sorted(best.tolist())
        assert [self.standing[i][1] for i in front.ids] == list(map(tuple, front.f))


@pytest.mark.parametrize("name", MAKERS)
def test_a_run_agrees_with_its_model(name, monkeypatch):
    monkeypatch.setattr(files, "sync", lambda descriptor: None)  # no power is cut here
    examples = int(os.environ.get("CONEEPS_EXAMPLES", 15))
    run_state_machine_as_test(
        type(name, (Machine,), {"make": staticmethod(MAKERS[name])}),
        settings=settings(
            max_examples=examples,
            stateful_step_count=40,
            deadline=None,
            derandomize=True,
            phases=[Phase.generate],
            report_multiple_bugs=False,
        ),
    )
