"""One call that runs an algorithm to its budget, in this process or on Ray."""

import contextlib
import math
import os
import signal
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from coneeps_dist._checks import as_folder
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.errors import ConeEpsWarning, InputError
from coneeps_dist.options import OPTIMIZE_OPTIONS
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.study.callback import Listener, Status
from coneeps_dist.study.dispatch import Dispatcher, Limits
from coneeps_dist.study.interrupts import Interrupts, Stop
from coneeps_dist.study.local import Steps, local_steps
from coneeps_dist.study.monitor import Monitor
from coneeps_dist.study.recovery import check_no_other_folder
from coneeps_dist.study.result import Result, load, result_of
from coneeps_dist.study.study import check_algorithm


def optimize(
    algorithm: Algorithm,
    budget: int,
    workers: int | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    *,
    timeout: float | None = None,
    retries: int = 0,
    max_failures: int | None = 20,
    time_limit: float | None = None,
    stall: int | None = None,
    callback: Callable[[Status], object] | None = None,
    address: str | None = None,
    cpus: float = 1,
    gpus: float = 0,
    memory: float = 0,
    resources: Mapping[str, float] | None = None,
    node_wait: float = 30,
    progress: bool = True,
) -> Result:
    """Simulate until `budget` trials have finished, and leave `algorithm` in its final state.

    Args:
        budget: trials, good or failed, over the life of the run folder. Retries and added results
            do not count.
        workers: evaluators on Ray. 0 runs in this process; None uses all the CPUs or the cluster.
        run_dir: where every result is kept. The same call resumes; a larger budget continues.
        timeout: seconds after which an attempt is killed, with its child processes.
        retries: further attempts before a trial counts as failed.
        max_failures: failed trials in a row that raise TooManyFailuresError; None for no limit.
        time_limit: seconds after which this call saves and returns.
        stall: stop once so many trials in a row have brought the front no real gain.
        callback: is called in this process with a `Status` when trials have finished. If it
            returns True the run saves and stops; if it raises, the run saves first.
        address: a Ray cluster to join. Without one, a Ray that is already started is used, or else
            a private one is started and stopped.
        cpus, gpus, memory, resources: what each evaluator reserves; memory in bytes.
        node_wait: seconds to wait while no node of a cluster could hold an evaluator.
        progress: whether to show progress on standard error.

    Ctrl-C and SIGTERM save the run, then raise KeyboardInterrupt and SystemExit.
    """
    given = {name: value for name, value in locals().items() if name in OPTIMIZE_OPTIONS}
    check_algorithm(algorithm)
    if algorithm.problem.evaluate is None:
        raise InputError("The problem has no simulator: give it `evaluate`, or use ask and tell.")
    options = _checked(given)
    listener = Listener(callback)
    limits = Limits(
        options["budget"],
        options["retries"],
        options["max_failures"] or math.inf,
        options["stall"],
        followed=callback is not None,
    )
    if workers == 0 and address is not None:
        raise InputError("workers=0 runs in this process, so it takes no address.")
    folder = None if run_dir is None else as_folder(run_dir)
    if folder is None:
        check_no_other_folder(algorithm)
    simulator = Simulator(algorithm.problem, retries=limits.retries, run_dir=folder)
    amounts = _amounts(options)
    with (
        Interrupts(options["time_limit"]) as interrupts,
        Monitor(show=progress, run_dir=folder, deadline=interrupts.deadline) as monitor,
    ):
        if workers == 0:
            simulator.evaluate = interrupts.guarded(simulator.evaluate, options["timeout"])
            steps = local_steps(algorithm, simulator, limits)
        else:
            from coneeps_dist.cluster.driver import Plan, ray_steps  # here, as it loads Ray

            plan = Plan(
                options["workers"], amounts, options["timeout"], address, options["node_wait"]
            )
            steps = ray_steps(algorithm, simulator, limits, plan, interrupts, monitor.say)
        _run(steps, interrupts, monitor, listener)
        monitor.finish(last := Dispatcher(algorithm, limits).progress())
    if not interrupts.signal:
        listener.hear(lambda: last)  # Ray's last results come with the end of the run
    rule: tuple[str, str | None] | None = None
    if last.stalled:
        rule = f"the last {stall} brought no real gain", "To go on, raise stall or leave it out."
    elif listener.wants_stop:
        rule = "the callback asked for that", None
    _explain_stop(algorithm, budget, folder, interrupts, rule, say=progress)
    result = result_of(algorithm) if folder is None else load(folder)
    if result.all_failed:
        warnings.warn(
            f"All {len(result.log)} trials failed. The first:\n{result.log['error'][0]}",
            ConeEpsWarning,
            stacklevel=2,
        )
    return result


def _run(steps: Steps, interrupts: Interrupts, monitor: Monitor, listener: Listener) -> None:
    """The one run loop, whichever executor takes the steps."""
    with contextlib.suppress(Stop), contextlib.closing(steps):
        for read_progress in steps:
            if interrupts.stopping:
                break
            if read_progress:
                monitor.update(read_progress)
                listener.hear(read_progress)
                if listener.wants_stop:
                    break


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    if isinstance(resources := given["resources"], Mapping):  # to ask for none of one is no fault
        given["resources"] = {name: amount for name, amount in resources.items() if amount != 0}
    needed = ("budget", "retries", "cpus", "gpus", "memory", "node_wait")
    for name, value in given.items():
        if value is not None or name in needed:
            given[name] = OPTIMIZE_OPTIONS[name].check(name, value)
    return given


def _amounts(options: Mapping[str, Any]) -> dict[str, float]:
    """What each evaluator reserves, by Ray's names."""
    if (gpus := options["gpus"]) > 1 and gpus % 1:
        raise InputError(f"Ray takes only whole amounts of GPU above 1, so not {gpus:g}.")
    amounts = {"CPU": options["cpus"], "GPU": gpus, "memory": math.ceil(options["memory"])}
    amounts |= options["resources"] or {}
    return {name: amount for name, amount in amounts.items() if amount}


def _explain_stop(
    algorithm: Algorithm,
    budget: int,
    folder: Path | None,
    interrupts: Interrupts,
    rule: tuple[str, str | None] | None,
    *,
    say: bool,
) -> None:
    """`rule` is the user's own that has ended the run, if any: why, and how else to go on."""
    done = algorithm.recorder.book.finished
    resume = "Call optimize again with this algorithm to resume."
    if folder:
        resume = f"All are saved in {folder}; run the same command again to resume."
    sure = ""
    if algorithm.problem.noisy and done < budget and (say or interrupts.signal):
        front = algorithm.front
        sure = f"\n{front.confirmation or front.note}"
    if number := interrupts.signal:
        print(
            f"Stopped by {number.name} after {done} of {budget} trials. {resume}{sure}",
            file=sys.stderr,
        )
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
    if done < budget and say:
        why, then = "the strategy proposes nothing more", resume
        if rule:
            why, then = rule[0], rule[1] or resume
        elif interrupts.stopping:
            why = "the time limit is reached"
        elif algorithm.recorder.search.exhausted() or not algorithm.strategy_given:
            why, then = "every design has been tried", "For a noisy model, set noisy=True."
        print(f"Stopped after {done} of {budget} trials: {why}. {then}{sure}", file=sys.stderr)
