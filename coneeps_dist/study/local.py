"""The local executor: every trial in the calling process."""

import contextlib
import dataclasses
from collections.abc import Callable, Generator

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.problem.evaluation import BatchSizer, Run, Simulator
from coneeps_dist.study.dispatch import Dispatcher, Limits
from coneeps_dist.study.interrupts import Stop
from coneeps_dist.study.progress import Progress
from coneeps_dist.study.study import Study

# What an executor is to the run loop. It yields at each point where the run may stop, with a way to
# read the progress if that is new. Closing it saves the run.
Steps = Generator[Callable[[], Progress] | None, None, None]


def local_steps(algorithm: Algorithm, simulator: Simulator, limits: Limits) -> Steps:
    with contextlib.ExitStack() as stack:
        study = None
        if simulator.run_dir:
            study = stack.enter_context(Study(algorithm, simulator.run_dir))
            stack.enter_context(study.exclusively())
        recorder, dispatcher = algorithm.recorder, Dispatcher(algorithm, limits)
        recorder.leases.offer_again(recorder.book.pending)
        simulator.seed = algorithm.settings["seed"]  # which a resume may have changed
        worker, sizer, wanted = simulator.worker, BatchSizer(), 1
        dispatcher.hand_in(worker, None)
        stack.callback(recorder.leases.remove, worker)

        def progress() -> Progress:  # read between two trials, where no work is leased
            return dataclasses.replace(dispatcher.progress(), busy=1)

        yield progress
        while trials := dispatcher.lease(worker, wanted):
            run = Run(trials, worker)
            with contextlib.suppress(Stop):
                simulator.advance(run, sizer.patience)
            dispatcher.hand_in(worker, results := run.results(0, len(run.y)))
            wanted = 1 if limits.followed else sizer.after(results)
            if study:
                study.checkpoint()
            yield progress
    if failures := dispatcher.too_many_failures:
        raise failures
