"""Tune a car's suspension for comfort, grip and travel, by driving it over a rough road.

The model is a quarter of a car: the body rests on a spring and a damper, which rest on the wheel,
which rests on its tyre. Run it with `python examples/suspension.py`, or with
`coneeps run examples/suspension.py`.
"""

import math

import numpy as np
from scipy.integrate import odeint

import coneeps_dist as ce

BODY, WHEEL, GRAVITY = 320.0, 38.0, 9.81  # kg, kg, m/s²
TYRES = {"touring": (190e3, 60.0), "sport": (230e3, 500.0), "run-flat": (290e3, 900.0)}  # N/m, Ns/m
FREE_TRAVEL, STOP_RATE = 0.03, 8e6  # m before the bump stop; its stiffness in N/m²
SPEED = 20.0  # m/s
TIMES = np.linspace(0, 2, 401)  # s

# A class C road of ISO 8608, as a sum of waves. Every design meets the same road.
EDGES = np.geomspace(0.03, 0.8, 25)  # cycles a metre
HEIGHTS = np.sqrt(2 * 256e-6 * 0.1**2 * -np.diff(1 / EDGES))  # m
RATES = 2 * np.pi * SPEED * np.sqrt(EDGES[:-1] * EDGES[1:])  # rad/s
WAVES = HEIGHTS * np.exp(2j * np.pi * np.random.default_rng(1).random(len(HEIGHTS)))
ROAD = np.array([WAVES, 1j * RATES * WAVES])  # its height, and how fast that rises


def simulate(design, times=TIMES):
    spring, knee, blow_off = design["spring"], design["knee"], design["blow_off"]
    bump, rebound = design["bump"], design["rebound"]
    tyre_rate, tyre_damping = TYRES[design["tyre"]]

    def motion(state, time):
        body, body_speed, wheel, wheel_speed = state.tolist()
        road, road_speed = ROAD.dot(np.exp(1j * time * RATES)).real.tolist()
        squeeze, speed = wheel - body, wheel_speed - body_speed
        # Above the knee speed a valve opens, and the damper keeps only a share of its slope.
        damper = blow_off * speed + (1 - blow_off) * knee * math.tanh(speed / knee)
        stop = math.copysign(STOP_RATE * max(abs(squeeze) - FREE_TRAVEL, 0) ** 2, squeeze)
        strut = spring * squeeze + (bump if speed > 0 else rebound) * damper + stop
        tyre = tyre_rate * (road - wheel) + tyre_damping * (road_speed - wheel_speed)
        tyre = max(tyre, -(BODY + WHEEL) * GRAVITY)  # it can leave the road, but not pull on it
        return body_speed, strut / BODY, wheel_speed, (tyre - strut) / WHEEL

    start = WAVES.real.sum()
    states = odeint(motion, [start, 0, start, 0], times, rtol=1e-5, atol=[1e-6, 1e-4] * 2)
    body, body_speed, wheel, wheel_speed = states.T
    shake, hop = np.gradient([body_speed, wheel_speed], times, axis=1)
    load = (BODY * shake + WHEEL * hop) / ((BODY + WHEEL) * GRAVITY)
    return {
        "discomfort": shake.std(),  # RMS acceleration of the body, m/s²
        "road_holding": 1 - load.std(),  # 1 if the load on the tyre never varies
        "travel": 1000 * np.abs(wheel - body).max(),  # mm
        "sag": 1000 * 75 * GRAVITY / spring,  # mm, when a passenger gets in
        "body_frequency": math.sqrt(spring / BODY) / (2 * math.pi),  # Hz; kept, but not optimised
    }


problem = ce.Problem(
    variables={
        "spring": ce.Real(8e3, 80e3, log=True),  # N/m
        "bump": ce.Real(300, 8000, log=True),  # Ns/m, damping as the wheel rises
        "rebound": ce.Real(300, 8000, log=True),  # Ns/m, as it falls
        "knee": (0.05, 1.0),  # m/s
        "blow_off": (0.1, 1.0),
        "tyre": ce.Choice(list(TYRES)),
    },
    objectives={"discomfort": "min", "road_holding": "max", "travel": "min"},
    constraints={"sag": "<= 50"},
    evaluate=simulate,
)

if __name__ == "__main__":
    algorithm = ce.GuidedConeEpsMOEA(problem, seed=1)
    result = ce.optimize(algorithm, budget=500, run_dir="runs/suspension")
    print(result.front)
