"""The cost of one archive update beside Platypus's, and of the progress line's hypervolume.

python -m benchmarks.archive_updates
"""

import time

import numpy as np
import platypus

import coneeps_dist as ce
from benchmarks import common
from coneeps_dist.study.progress import quick_hypervolume

OFFERS, PEER_OFFERS = 2000, 20


def on_a_plane(count, m, rng):
    """Points of which none dominates another, so that an update must meet every member."""
    return rng.dirichlet(np.ones(m), count)


def our_cost(members, rng):
    """With boxes so small that every member stays, and each offer improves on one of them."""
    archive = ce.ConeEpsArchive(1e-9, front_size=len(members))
    for point in members:
        archive.add(point)
    offers = members[rng.integers(len(members), size=OFFERS)]
    offers -= 1e-12 * np.arange(1, OFFERS + 1)[:, None]
    seconds = common.seconds(list, map(archive.add, offers), clock=time.process_time)
    return seconds / OFFERS, archive.f


def platypus_cost(members):
    problem = platypus.Problem(1, members.shape[1])

    def solution(point):
        made = platypus.Solution(problem)
        made.objectives[:] = point.tolist()
        return made

    archive = platypus.EpsilonBoxArchive([1e-9])
    # To add them one at a time would take an hour.
    archive._contents = list(map(solution, members))  # noqa: SLF001
    offers = map(solution, members[:PEER_OFFERS] - 1e-12)
    return common.seconds(list, map(archive.add, offers), clock=time.process_time) / PEER_OFFERS


def main():
    rng, rows = np.random.default_rng(1), []
    our_cost(on_a_plane(10, 2, rng), rng)  # compiles
    for m in 2, 5, 10:
        for size in 100, 1000, 10_000:
            ours, f = our_cost(on_a_plane(size, m, rng), rng)
            volume = common.seconds(quick_hypervolume, f, np.full(m, 1.1), clock=time.process_time)
            ratio = platypus_cost(f) / ours
            rows.append([m, len(f), f"{ours * 1e6:.1f}", f"{ratio:.0f}", f"{volume * 1e3:.1f}"])
    common.print_table(
        ["objectives", "members", "µs an update", "speed beside Platypus", "ms a hypervolume"], rows
    )


if __name__ == "__main__":
    main()
