"""The archive actor's time for one result in and one trial out, and what a queue model makes of it.

python -m benchmarks.service_time
"""

import pickle
import tempfile
import time

import ray

import coneeps_dist as ce
from benchmarks import common
from coneeps_dist.cluster.shared_study import archive_actor
from coneeps_dist.cluster.startup import connected
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.study.dispatch import Limits

CALLERS, WARM_UP, CALLS = 16, 300, 2000
JOBS = {"1 s": 1, "1 min": 60, "1 h": 3600}


def service_time(cls):
    """So many callers wait that the actor never does; then its rate is its service time."""
    problem = common.our_problem()
    simulator = Simulator(problem)
    with tempfile.TemporaryDirectory() as folder:
        (study := ce.Study(cls(problem, seed=1), folder)).close()
        with archive_actor(study, Limits()) as actor:

            def call(caller, results):
                return actor.exchange.remote(pickle.dumps((str(caller), results, 1, [])))

            calls = [call(caller, None) for caller in range(CALLERS)]
            for count in range(WARM_UP + CALLS):
                if count == WARM_UP:
                    began = time.perf_counter()
                caller = count % CALLERS
                trials, _ = pickle.loads(ray.get(calls[caller]))
                calls[caller] = call(caller, simulator.run(trials))
            ray.get(calls)
            return (time.perf_counter() - began) / CALLS


def most_workers(job, service, busy=0.95):
    """By mean-value analysis of one server and workers that return to it after each job."""
    workers, queue = 0, 0.0
    while True:
        wait = service * (1 + queue)
        if job / (job + wait) < busy:
            return workers
        workers += 1
        queue = workers * wait / (job + wait)


def main():
    rows = []
    with connected(None):
        for cls in ce.ConeEpsMOEA, ce.GuidedConeEpsMOEA:
            service = service_time(cls)
            workers = (float(f"{most_workers(job, service):.2g}") for job in JOBS.values())
            rows.append([cls.__name__, f"{service * 1e3:.1f} ms", *(f"{n:,.0f}" for n in workers)])
    common.print_table(["algorithm", "service time", *(f"jobs of {job}" for job in JOBS)], rows)


if __name__ == "__main__":
    main()
