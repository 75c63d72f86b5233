"""The car of suspension.py on 1.2 km of its road, in place of 40 m. `make demo` runs this.

A drive takes about half a second, and some end without a result, as with a real simulator.
"""

import numpy as np
import suspension

import coneeps_dist as ce

TIMES = np.linspace(0, 60, 12_001)  # s
STROKE = 45.0  # mm; the model knows nothing of what happens beyond


def simulate(design):
    outputs = suspension.simulate(design, TIMES)
    if outputs["travel"] > STROKE:
        raise ce.SimulationError(f"the strut bottomed out, at {outputs['travel']:.1f} mm")
    return outputs


short = suspension.problem
problem = ce.Problem(short.variables, short.objectives, short.constraints, simulate)
