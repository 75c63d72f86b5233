"""The evaluator actor: it hands in results and takes more work, in one call, until told to stop."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import ray

from coneeps_dist.cluster import cores
from coneeps_dist.cluster.black_box import BlackBox
from coneeps_dist.cluster.leaving import Dismissal, clean_up
from coneeps_dist.cluster.notices import CopiedGenerators, Notices
from coneeps_dist.cluster.restoring import LeftBehind
from coneeps_dist.cluster.scratch.clashes import Clash
from coneeps_dist.cluster.scratch.sharing import Sharing
from coneeps_dist.cluster.scratch.workplace import Workplace, view_root
from coneeps_dist.cluster.shipping import Shipment, scratch_folder
from coneeps_dist.errors import ClusterError, ConeEpsError, InputError
from coneeps_dist.problem.evaluation import BatchSizer, Run, Simulator, describe
from coneeps_dist.problem.trial import Batch

# What an evaluator breaks off its work to tell the supervisor. The texts are warnings; none at all
# says that it is ready. After a clash or an error it does no more.
News = list[str] | Clash | ConeEpsError


@dataclass(frozen=True)
class Orders:
    run: str  # tells this run's evaluators from others on the node
    seed: int
    share: cores.Share
    sharing: Sharing


class Evaluator:
    def __init__(self, name: str, archive: Any, timeout: float | None) -> None:
        self._name = name
        self._archive = archive
        self._black_box = BlackBox(name, timeout)
        self._dismissal = Dismissal(self._black_box.acknowledge)
        self._notices = Notices(self._black_box.note_warning)
        self._shift: Iterator[News] = iter(())
        self._simulator: Simulator | None = None
        self._workplace: Workplace | None = None
        self._finished = False  # with no result left to hand in
        self._run: Run | None = None
        self._handed_in = 0  # results of `_run`
        self._turn = threading.Condition()  # guards those two, and the calls to the archive

    def locate(self) -> tuple[str, int]:
        """This node's id, and this process's."""
        return ray.get_runtime_context().get_node_id(), os.getpid()

    def start(self, shipment: Shipment, orders: Orders) -> News | None:
        self._shift = self._work(shipment, orders)
        return self.go_on()

    def go_on(self) -> News | None:
        """Work until there is news, or else to the end."""
        # Ray's handler would raise SystemExit in the simulator, and pre-emption fail its trial.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        try:
            with self._dismissal.allowed():
                return next(self._shift, None)
        except LeftBehind as error:
            return InputError(str(error))
        except KeyboardInterrupt:
            if not self._dismissal.given:
                raise
            return None

    def leave(self) -> frozenset[str]:
        """Clean up as a script does at its end. Returns the files that abandoned work has made."""
        self._dismissal.give()
        self._black_box.rest()
        litter = self._workplace.abandon() if self._workplace else frozenset()
        clean_up()
        if self._workplace:
            self._workplace.leave(finished=self._finished)
        self._black_box.close()
        return litter

    def _work(self, shipment: Shipment, orders: Orders) -> Iterator[News]:
        workplace = self._move_in(shipment, orders)
        workplace.begin()
        try:
            simulator, generators = shipment.load()
        except (Exception, SystemExit) as failure:
            yield workplace.end(failed=True, simulated=False) or ClusterError(
                "A worker cannot load the simulator. Every node needs the packages that it "
                f"imports; only Python files beside the script are sent along.\n{describe(failure)}"
            )
            return
        if clash := workplace.end(failed=False, simulated=False):
            yield clash
            return
        simulator.seed = orders.seed
        simulator.evaluate = self._dismissal.guarded(self._black_box.recording(simulator))
        self._simulator = simulator
        yield self._notices.drain()
        copied = CopiedGenerators({} if orders.sharing.alone else generators)
        yield from self._simulate(simulator, workplace, copied)

    def _move_in(self, shipment: Shipment, orders: Orders) -> Workplace:
        folder = scratch_folder()
        shipment.prepare()
        cores.take(orders.share, folder, set_threads=not shipment.surroundings.sets_threads)
        if orders.sharing.views:
            self._black_box.remove_after_death(view_root(self._name, folder))
        ledger = folder / f"{orders.run}-files"
        alarm = self._black_box.note_clash
        self._workplace = Workplace(orders.sharing, self._name, ledger, self._trial, alarm)
        return self._workplace

    def _trial(self) -> str:
        under_way = self._simulator.trial_id if self._simulator else -1
        return str(under_way) if under_way >= 0 else self._name

    def _simulate(
        self, simulator: Simulator, workplace: Workplace, copied: CopiedGenerators
    ) -> Iterator[News]:
        if not simulator.problem.vectorized:
            threading.Thread(target=self._relieve, args=[workplace], daemon=True).start()
        sizer = BatchSizer()
        lease = self._exchange(None, 1)
        while lease:
            trials, simulator.losses = lease
            workplace.begin()
            run = Run(trials, self._name)
            with self._turn:
                self._run, self._handed_in, self._finished = run, 0, False
                if len(trials) > 1:
                    self._turn.notify()
            simulator.advance(run, sizer.patience)
            self._black_box.rest()
            with self._turn:
                self._run = None
                results = run.results(self._handed_in, len(run.y))
            if clash := workplace.end(failed=bool(run.errors or run.attempts)):
                yield clash
                return
            copied.check()
            if notices := self._notices.drain():  # before the results, which may end the run
                yield notices
            workplace.translate(results)
            with self._turn:
                self._finished = True
                lease = self._exchange(results, sizer.after(results))

    def _relieve(self, workplace: Workplace) -> None:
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
                    results, self._run = run.results(0, len(run.y)), None
                    if not workplace.check(results):
                        workplace.translate(results)
                        self._handed_in = len(results)
                        self._exchange(results, 0, run.ids[len(results) : started])

    def _exchange(self, results: Batch | None, wanted: int, keep: list[int] | None = None) -> Any:
        # Ray repeats the call until an archive actor answers, so the results outlive its restart.
        request = pickle.dumps((self._name, results, wanted, keep or []))
        return pickle.loads(ray.get(self._archive.exchange.remote(request)))
