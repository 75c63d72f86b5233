"""Staff and waiting room for a canteen's line: cost against waiting, with few customers lost.

Each simulation is one lunchtime in SimPy, and no two are alike, so the problem is marked as noisy.
The figures are made up. It needs `pip install simpy`. Run it with
`python examples/service_line.py`, or with `coneeps run examples/service_line.py`.
"""

import random

import simpy

import coneeps_dist as ce

OPEN = 180  # minutes
ARRIVALS = 1.5  # a minute
STATIONS = {"order": 1.2, "kitchen": 3.5, "till": 0.9}  # the mean minutes of service


def lunchtime(design, seed):
    """A customer who finds no place to wait at a station leaves, and is lost."""
    rng, clock = random.Random(seed), simpy.Environment()
    staff = {name: simpy.Resource(clock, design[f"{name}_staff"]) for name in STATIONS}
    waits, lost = [], []

    def customer():
        waited = 0
        for name, minutes in STATIONS.items():
            station = staff[name]
            if station.count + len(station.queue) >= station.capacity + design[f"{name}_places"]:
                lost.append(name)
                return
            with station.request() as turn:
                since = clock.now
                yield turn
                waited += clock.now - since
                yield clock.timeout(rng.gammavariate(2, minutes / 2))
        waits.append(waited)

    def door():
        while clock.now < OPEN:
            clock.process(customer())
            yield clock.timeout(rng.expovariate(ARRIVALS))

    clock.process(door())
    clock.run()
    return {"wait": sum(waits) / len(waits), "lost": len(lost) / (len(lost) + len(waits))}


def simulate(design):
    return lunchtime(design, ce.current_trial().seed)


problem = ce.Problem(
    variables={
        "order_staff": ce.Integer(1, 6),
        "kitchen_staff": ce.Integer(3, 11),
        "till_staff": ce.Integer(1, 5),
        **{f"{name}_places": ce.Integer(1, 15) for name in STATIONS},
    },
    formulas={
        "cost": "18 * order_staff + 24 * kitchen_staff + 15 * till_staff"
        " + order_places + kitchen_places + till_places"
    },
    objectives={"cost": "min", "wait": "min"},
    constraints={"lost": "<= 0.03"},
    evaluate=simulate,
    noisy=True,
)

if __name__ == "__main__":
    algorithm = ce.GuidedConeEpsMOEA(problem, seed=1)
    front = ce.optimize(algorithm, budget=400, run_dir="runs/service_line").front
    print(front.confirmation)
