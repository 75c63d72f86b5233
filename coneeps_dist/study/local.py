"""The plain loop: every trial in the calling process."""

import contextlib

from coneeps_dist.problem.evaluation import BatchSizer, Run, Simulator
from coneeps_dist.study.dispatch import Dispatcher
from coneeps_dist.study.interrupts import Interrupts, Stop
from coneeps_dist.study.monitor import Monitor


def run_locally(
    dispatcher: Dispatcher, simulator: Simulator, interrupts: Interrupts, monitor: Monitor
) -> None:
    worker, sizer = simulator.worker, BatchSizer()
    trials = dispatcher.exchange(worker, None, 1)
    while trials:
        monitor.update(dispatcher.progress)
        run = Run(trials, worker)
        with contextlib.suppress(Stop):
            simulator.advance(run, sizer.patience)
        results = run.results(0, len(run.y))
        wanted = 0 if interrupts.stopping else sizer.after(results)
        trials = dispatcher.exchange(worker, results, wanted)
