"""The evaluator actor: it hands in results and takes more work, in one call, until told to stop."""

import pickle
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

import ray

from coneeps_dist.cluster.black_box import BlackBox
from coneeps_dist.cluster.notices import Notices
from coneeps_dist.cluster.shipping import Shipment
from coneeps_dist.problem.evaluation import BatchSizer, Run, Simulator, describe
from coneeps_dist.problem.trial import Batch


class Evaluator:
    def __init__(self, name: str, archive: Any, timeout: float | None) -> None:
        self._name = name
        self._archive = archive
        self._black_box = BlackBox(name, timeout)
        self._notices = Notices()
        self._shift = self._work()
        self._simulator: Simulator | None = None
        self._run: Run | None = None
        self._handed_in = 0  # results of `_run`
        self._turn = threading.Condition()  # guards those two, and the calls to the archive

    def set_up(self, shipment: Shipment, seed: int) -> tuple[str, str | None]:
        """Returns this node's id, and why the simulator cannot be loaded here, if so."""
        node_id = ray.get_runtime_context().get_node_id()
        try:
            simulator: Simulator = shipment.unpack()
        except (Exception, SystemExit) as failure:
            return node_id, describe(failure)
        simulator.seed = seed
        simulator.evaluate = self._black_box.recording(simulator)
        self._simulator = simulator
        return node_id, None

    def work(self) -> list[str] | None:
        """Work until there are notices for the driver, which then calls again, or to the end."""
        return next(self._shift, None)

    def _work(self) -> Iterator[list[str]]:
        if (simulator := self._simulator) is None:
            return
        # Ray's handler would raise SystemExit in the simulator, and pre-emption fail its trial.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if not simulator.problem.vectorized:
            threading.Thread(target=self._relieve, daemon=True).start()
        sizer = BatchSizer()
        if notices := self._notices.drain():
            yield notices
        lease = self._exchange(None, 1)
        while lease:
            trials, simulator.losses = lease
            run = Run(trials, self._name)
            with self._turn:
                self._run, self._handed_in = run, 0
                if len(trials) > 1:
                    self._turn.notify()
            simulator.advance(run, sizer.patience)
            self._black_box.rest()
            if notices := self._notices.drain():  # before the results, which may end the run
                yield notices
            with self._turn:
                self._run = None
                results = run.results(self._handed_in, len(run.y))
                lease = self._exchange(results, sizer.after(results))

    def _relieve(self) -> None:
        """If a slow trial turns up in a batch, hand in those before it and give back the rest."""
        with self._turn:
            while True:
                run = self._run
                if run is None or len(run.ids) == 1:
                    self._turn.wait()
                elif (left := run.times[0] + BatchSizer.patience - time.time()) > 0:
                    self._turn.wait(left)
                else:
                    started = len(run.ids) - len(list(run.unstarted))
                    done = self._handed_in = len(run.y)
                    self._run = None
                    self._exchange(run.results(0, done), 0, run.ids[done:started])

    def _exchange(self, results: Batch | None, wanted: int, keep: list[int] | None = None) -> Any:
        # Ray repeats the call until an archive actor answers, so the results outlive its restart.
        request = pickle.dumps((self._name, results, wanted, keep or []))
        return pickle.loads(ray.get(self._archive.exchange.remote(request)))
