"""One call that runs an algorithm to its budget, in this process or on Ray."""

import contextlib
import math
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

from coneeps_dist._checks import as_folder, positive_number, whole_number
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.errors import ConeEpsWarning, InputError, TooManyFailuresError
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.study import tables
from coneeps_dist.study.dispatch import Dispatcher, Limits
from coneeps_dist.study.interrupts import Interrupts, Stop
from coneeps_dist.study.local import run_locally
from coneeps_dist.study.log import LogReader
from coneeps_dist.study.monitor import Monitor
from coneeps_dist.study.result import Result, load
from coneeps_dist.study.study import Study, check_algorithm, check_homeless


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
        address: a Ray cluster to join. Without one, a Ray that is already started is used, or else
            a private one is started and stopped.
        cpus, gpus, memory, resources: what each evaluator reserves; memory in bytes.
        node_wait: seconds to wait while no node of a cluster could hold an evaluator.
        progress: whether to show progress on standard error.

    Ctrl-C and SIGTERM save the run, then raise KeyboardInterrupt and SystemExit.
    """
    check_algorithm(algorithm)
    algorithm._settle()
    if algorithm.problem.evaluate is None:
        raise InputError("The problem has no simulator: give it `evaluate`, or use ask and tell.")
    limits = Limits(
        whole_number("budget", budget, least=1),
        whole_number("retries", retries, least=0),
        math.inf if max_failures is None else whole_number("max_failures", max_failures, least=1),
    )
    workers = None if workers is None else whole_number("workers", workers, least=0)
    timeout = None if timeout is None else positive_number("timeout", timeout)
    time_limit = None if time_limit is None else positive_number("time_limit", time_limit)
    node_wait = positive_number("node_wait", node_wait, or_zero=True)
    amounts = _amounts(cpus, gpus, memory, {} if resources is None else resources)
    if workers == 0 and address is not None:
        raise InputError("workers=0 runs in this process, so it takes no address.")
    folder = None if run_dir is None else as_folder(run_dir)
    if folder is None:
        check_homeless(algorithm)
    simulator = Simulator(algorithm.problem, retries=limits.retries, run_dir=folder)

    with (
        Interrupts(time_limit) as interrupts,
        Monitor(show=progress, run_dir=folder, deadline=interrupts.deadline) as monitor,
    ):
        if workers == 0:
            simulator.evaluate = interrupts.guarded(simulator.evaluate, timeout)
            _in_this_process(algorithm, simulator, limits, interrupts, monitor)
        else:
            from coneeps_dist.cluster.driver import Plan, run_on_ray  # here, as it loads Ray

            plan = Plan(workers, amounts, timeout, address, node_wait)
            with _folder_for_ray(algorithm, folder) as place, contextlib.suppress(Stop):
                run_on_ray(algorithm, simulator, place, limits, plan, interrupts, monitor)
        monitor.finish(Dispatcher(algorithm, limits, lambda: None).progress())

    _explain_stop(algorithm, budget, folder, interrupts, say=progress)
    result = Result._of(algorithm) if folder is None else load(folder)
    if result.all_failed:
        warnings.warn(
            f"All {len(result.log)} trials failed. The first:\n{result.log['error'][0]}",
            ConeEpsWarning,
            stacklevel=2,
        )
    return result


def _amounts(
    cpus: float, gpus: float, memory: float, custom: Mapping[str, float]
) -> dict[str, float]:
    if not isinstance(custom, Mapping) or custom.keys() & {"CPU", "GPU", "memory"}:
        raise InputError(
            f'resources must be a dict of custom resources, such as {{"licence": 1}}, not '
            f"{custom!r}. CPUs, GPUs and memory have options of their own."
        )
    amounts = {
        "CPU": positive_number("cpus", cpus, or_zero=True),
        "GPU": positive_number("gpus", gpus, or_zero=True),
        "memory": math.ceil(positive_number("memory", memory, or_zero=True)),
        **{
            str(k): positive_number(f"resources[{k!r}]", v, or_zero=True) for k, v in custom.items()
        },
    }
    for name, amount in amounts.items():
        if amount > 1 and amount % 1:
            raise InputError(f"Ray takes only whole amounts above 1, so not {amount:g} of {name}.")
    return {name: amount for name, amount in amounts.items() if amount}


def _in_this_process(
    algorithm: Algorithm,
    simulator: Simulator,
    limits: Limits,
    interrupts: Interrupts,
    monitor: Monitor,
) -> None:
    with contextlib.ExitStack() as stack:
        if simulator.run_dir:
            study = stack.enter_context(Study(algorithm, simulator.run_dir))
            stack.enter_context(study._turn())
            dispatcher = Dispatcher(algorithm, limits, study._commit)
        else:
            dispatcher = Dispatcher(algorithm, limits, lambda: None)
        algorithm._offer_again(algorithm._ledger.pending)
        simulator.seed = algorithm._seed  # which a resume may have changed
        run_locally(dispatcher, simulator, interrupts, monitor)
    if failures := dispatcher.too_many_failures:
        raise TooManyFailuresError(failures)


@contextlib.contextmanager
def _folder_for_ray(algorithm: Algorithm, folder: Path | None) -> Iterator[Path]:
    """The archive actor needs a folder to restart from; a temporary one ends up in the journal."""
    if folder:
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="coneeps-") as name:
        try:
            yield Path(name)
        finally:
            if algorithm._home:
                problem = algorithm.problem
                log = LogReader(Path(name), tables.log_schema(problem))
                algorithm._journal[:0] = (
                    b for table in log for b in tables.from_log(problem, table)
                )
                algorithm._home = None


def _explain_stop(
    algorithm: Algorithm, budget: int, folder: Path | None, interrupts: Interrupts, *, say: bool
) -> None:
    done = algorithm._ledger.finished
    resume = "Call optimize again with this algorithm to resume."
    if folder:
        resume = f"All are saved in {folder}; run the same command again to resume."
    if number := interrupts.signal:
        print(
            f"Stopped by {number.name} after {done} of {budget} trials. {resume}", file=sys.stderr
        )
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
    if done < budget and say:
        why = "the time limit is reached" if interrupts.stopping else "every design has been tried"
        then = resume if interrupts.stopping else "For a noisy model, set allow_repeats."
        print(f"Stopped after {done} of {budget} trials: {why}. {then}", file=sys.stderr)
