"""Small models of real designs: closed formulas, finite elements, circuits and kinetics."""

from collections.abc import Callable
from typing import Any

import numpy as np

import coneeps_dist as ce


def named(variables: list[Any], m: int, k: int, outputs: Callable[..., Any]) -> ce.Problem:
    objectives = {f"f{j}": "min" for j in range(m)}
    constraints = {f"g{j}": "<= 0" for j in range(k)}

    def evaluate(design: dict[str, Any]) -> dict[str, float]:
        return dict(zip(objectives | constraints, outputs(*design.values()), strict=True))

    by_name = {f"x{j}": variable for j, variable in enumerate(variables)}
    return ce.Problem(by_name, objectives, constraints, evaluate)


def speed_reducer() -> ce.Problem:
    """After Golinski's gearbox: weight against shaft stress, with 11 constraints."""

    def outputs(face, module, teeth, long1, long2, wide1, wide2):
        weight = (
            0.7854 * face * module**2 * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
            - 1.508 * face * (wide1**2 + wide2**2)
            + 7.477 * (wide1**3 + wide2**3)
            + 0.7854 * (long1 * wide1**2 + long2 * wide2**2)
        )
        pitch = module * teeth
        stress1 = np.sqrt((745 * long1 / pitch) ** 2 + 1.69e7) / (0.1 * wide1**3)
        stress2 = np.sqrt((745 * long2 / pitch) ** 2 + 1.575e8) / (0.1 * wide2**3)
        loads = [
            27 / (face * module * pitch),
            397.5 / (face * pitch**2),
            1.93 * long1**3 / (pitch * wide1**4),
            1.93 * long2**3 / (pitch * wide2**4),
            pitch / 40,
            face / (12 * module),
            5 * module / face,
            (1.5 * wide1 + 1.9) / long1,
            (1.1 * wide2 + 1.9) / long2,
            stress1 / 1300,
            stress2 / 1100,
        ]
        return weight, stress1, *(load - 1 for load in loads)

    shafts = [(7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5.0, 5.5)]
    return named([(2.6, 3.6), (0.7, 0.8), ce.Integer(17, 28), *shafts], 2, 11, outputs)


def disc_brake() -> ce.Problem:
    """After Osyczka and Kundu: mass against stopping time. It fails if the radii cross."""

    def outputs(inner, outer, force, surfaces):
        if outer <= inner:
            return [np.nan] * 6
        square, cube = outer**2 - inner**2, outer**3 - inner**3
        return (
            4.9e-5 * square * (surfaces - 1),
            9.82e6 * square / (force * surfaces * cube),
            20 - (outer - inner),
            force / (3.14 * square) - 0.4,
            2.22e-3 * force * cube / square**2 - 1,
            900 - 2.66e-2 * force * surfaces * cube / square,
        )

    return named([(55, 80), (75, 110), (1000, 3000), ce.Integer(2, 11)], 2, 4, outputs)


def stepped_beam() -> ce.Problem:
    """A cantilever of four segments, each with a metal, a width in whole cm and a height."""
    metals = {  # kg/m³, modulus in Pa, strength in Pa, price a kg
        "steel": (7850, 210e9, 250e6, 1),
        "aluminium": (2700, 70e9, 160e6, 4),
        "titanium": (4500, 110e9, 600e6, 25),
    }

    def outputs(*design):
        mass = cost = sag = 0.0
        overloads = []
        for j in range(4):
            metal, width, height = design[3 * j : 3 * j + 3]
            density, modulus, strength, price = metals[metal]
            area, arm = width / 100 * height, (4 - j) / 2
            mass, cost = mass + density * area / 2, cost + price * density * area / 2
            sag += 4 * 2e4 * (arm**3 - (arm - 0.5) ** 3) / (modulus * area * height**2)
            overloads.append(6 * 2e4 * arm / (area * height * strength) - 1)
        return mass, cost, sag, *overloads

    return named([ce.Choice(list(metals)), ce.Integer(2, 8), (0.05, 0.3)] * 4, 3, 4, outputs)


def i_beam() -> ce.Problem:
    """After Coello and Christiansen: area against sag in cm, bent about both axes."""

    def outputs(height, width, web, flange):
        inner = height - 2 * flange
        strong = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
        weak = inner * web**3 + 2 * flange * width**3
        stress = 180_000 * height / strong + 15_000 * width / weak
        return 2 * width * flange + web * inner, 60_000 / strong, stress - 16

    return named([(10, 80), (10, 50), (0.9, 5), (0.9, 5)], 2, 1, outputs)


def ten_bar() -> ce.Problem:
    """The classic cantilever truss by finite elements: weight against sag, in pounds and inches."""
    nodes = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    lengths = np.array([np.linalg.norm(nodes[b] - nodes[a]) for a, b in bars])
    stretch = np.zeros((10, 6, 2))  # of each bar, as each node moves
    for k, (a, b) in enumerate(bars):
        stretch[k, b] = (nodes[b] - nodes[a]) / lengths[k]
        stretch[k, a] = -stretch[k, b]
    stretch = stretch[:, :4].reshape(10, 8)
    loads = -1e5 * np.isin(np.arange(8), [3, 7])

    def outputs(*areas):
        moves = np.linalg.solve(stretch.T * (1e7 * np.array(areas) / lengths) @ stretch, loads)
        stresses = 1e7 * stretch @ moves / lengths
        return 0.1 * lengths @ areas, abs(moves).max(), abs(stresses).max() - 25_000

    return named([(0.1, 35)] * 10, 2, 1, outputs)


def heat_sink() -> ce.Problem:
    """Plate fins in a laminar stream of air: thermal resistance, fan power and mass."""

    def outputs(fins, thickness, height, length, speed):
        gap = (0.1 - fins * thickness) / (fins - 1)
        reynolds = speed * gap**2 / (1.6e-5 * length)
        developing = 0.664 * reynolds**0.5 * 0.7 ** (1 / 3) * (1 + 3.65 / reynolds**0.5) ** 0.5
        film = ((0.35 * reynolds) ** -3 + developing**-3) ** (-1 / 3) * 0.026 / gap
        reach = height * (2 * film / (200 * thickness)) ** 0.5
        resistance = reach / (np.tanh(reach) * film * 2 * fins * height * length)
        drop = 12 * 1.85e-5 * speed * length / gap**2 + 0.6 * speed**2 * fins * thickness / 0.1
        mass = 2700 * length * (0.1 * 0.004 + fins * thickness * height)
        return resistance, drop * speed * gap * (fins - 1) * height, mass, resistance - 0.6

    sizes = [(0.0005, 0.002), (0.015, 0.06), (0.04, 0.15)]
    return named([ce.Integer(8, 36), *sizes, (1, 6)], 3, 1, outputs)


def controller() -> ce.Problem:
    """A PID loop about three lags and a delay: error after a load step against noise gain."""
    s = 1j * np.geomspace(1e-3, 100, 400)
    plant = np.exp(-0.4 * s) / ((1 + s) * (1 + 0.5 * s) * (1 + 0.25 * s))

    def outputs(gain, integral, derivative, smoothing):
        control = gain * (1 + 1 / (integral * s) + derivative * s) / (1 + smoothing * s) ** 2
        loop = 1 + plant * control
        if abs(np.unwrap(np.angle(loop))[-1]) > np.pi:  # unstable, by Nyquist's criterion
            return [np.nan] * 3
        widths = np.gradient(s.imag) / np.pi
        error, noise = np.sqrt(abs(np.array([plant / s, control]) / loop) ** 2 @ widths)
        return error, noise, 1 / abs(loop).min() - 1.8

    ranges = [(0.2, 5), (0.3, 5), (0.05, 2), (0.02, 0.5)]
    return named([ce.Real(*bounds, log=True) for bounds in ranges], 2, 1, outputs)


def ladder_filter() -> ce.Problem:
    """A low-pass of three capacitors and two coils: worst loss below 1 rad/s, least above 1.6."""
    s = 1j * np.concatenate([np.linspace(0, 1, 40), np.linspace(1.6, 4, 10)])

    def outputs(*parts):
        volts, amps = np.ones_like(s), np.ones_like(s)
        for k, part in enumerate(parts):
            if k % 2:
                volts = volts + amps * (s * part + 0.01)
            else:
                amps = amps + volts * s * part
        loss = 20 * np.log10(abs(volts + amps) / 2)
        return loss[:40].max(), -loss[40:].min(), loss[:40].max() - 3

    return named([(0.3, 3)] * 5, 2, 1, outputs)


def reactor() -> ce.Problem:
    """A → B → C in 16 tanks in series, each at its own temperature: yield of B against heating."""

    def outputs(*kelvins):
        a, b, heat, before = 1.0, 0.0, 0.0, 298.0
        for kelvin in kelvins:
            forming, spoiling = 4000 * np.exp(-2500 / kelvin), 620_000 * np.exp(-5000 / kelvin)
            a = (np.sqrt(1 + forming * a / 4) - 1) / (forming / 8)
            b = (b + forming * a**2 / 16) / (1 + spoiling / 16)
            heat, before = heat + max(kelvin - before, 0) + 0.1 * (kelvin - 298), kelvin
        return -b, heat

    return named([(298, 398)] * 16, 2, 0, outputs)
