"""Blend a lacquer thinner that is cheap, dries fast, and keeps the resin dissolved to the end.

The shares sum to 1 and the cost is a formula, so only the drying is simulated. The solvents' data
are rounded handbook values; the prices and the resin are made up. Run it with
`python examples/blend.py`, or with `coneeps run examples/blend.py`.
"""

import numpy as np
from scipy.integrate import solve_ivp

import coneeps_dist as ce

# Price a litre; cm³/mol; vapour pressure in kPa at 20 °C; Hansen's three solubility parameters.
SOLVENTS = {
    "acetone": (1.9, 74, 24.6, 15.5, 10.4, 7.0),
    "butanone": (2.3, 90, 10.5, 16.0, 9.0, 5.1),
    "ethyl_acetate": (1.6, 98, 9.7, 15.8, 5.3, 7.2),
    "butyl_acetate": (1.8, 132, 1.1, 15.8, 3.7, 6.3),
    "ethanol": (0.8, 58, 5.9, 15.8, 8.8, 19.4),
    "isopropanol": (1.1, 77, 4.4, 15.8, 6.1, 16.4),
    "toluene": (0.9, 107, 2.9, 18.0, 1.4, 2.0),
    "heptane": (0.7, 147, 4.6, 15.3, 0.0, 0.0),
}
_, VOLUMES, PRESSURES, *HANSEN = np.array(list(SOLVENTS.values())).T
RESIN = np.array([16.5, 8.0, 7.0])  # a solvent dissolves it the better, the nearer it is to this


def simulate(shares):
    """Evaporate an ideal mixture, by Raoult's law, until a twentieth of it is left."""
    start = np.array([shares[name] for name in SOLVENTS])

    def loss(time, left):
        moles = left / VOLUMES
        return -2e-5 * PRESSURES * VOLUMES * moles / moles.sum()

    def dry(time, left):
        return left.sum() - start.sum() / 20

    dry.terminal = True
    film = solve_ivp(loss, (0, 1e5), start, events=dry, rtol=1e-5, atol=1e-8)
    away = np.dot(HANSEN, film.y / film.y.sum(axis=0)).T - RESIN
    return {"seconds": film.t[-1], "mismatch": np.linalg.norm(away * [2, 1, 1], axis=1).max()}


problem = ce.Problem(
    variables={name: ce.Real(0, 0.6, step=0.005) for name in SOLVENTS},  # by volume
    formulas={
        "total": " + ".join(SOLVENTS),
        "alcohols": "ethanol + isopropanol",
        "cost": " + ".join(f"{price} * {name}" for name, (price, *_) in SOLVENTS.items()),
        "minutes": "seconds / 60",
    },
    objectives={"cost": "min", "minutes": "min"},
    constraints={
        "total": "== 1",
        "alcohols": ">= 0.05, <= 0.4",
        "cost": "<= 1.8",
        "mismatch": "<= 7",
    },
    evaluate=simulate,
)

if __name__ == "__main__":
    algorithm = ce.GuidedConeEpsMOEA(problem, seed=1)
    result = ce.optimize(algorithm, budget=200, run_dir="runs/blend")
    print(result.front)
