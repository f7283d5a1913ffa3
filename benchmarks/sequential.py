"""The designs as a plain sequential calculation in SciPy, sharing no code with the package.

It is the model under the NSGA-II baseline, and the tests' independent check. Flows are (CO2, N2) in mol/s.
"""

import numpy as np
from chemicals.heat_capacity import TRC_gas_data, TRCCp_integral, TRCCp_integral_over_T
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

R, GPU, AMBIENT, FURNACE, OUTSIDE = 8.314462618, 3.3464e-10, 303.15, 873.15, 1.01e5
FEED = 2.1e6 / 3600 / (R * 273.15 / 101_325) * np.array([0.122, 0.698])
_TRC = [TRC_gas_data.loc[cas, [f"a{i}" for i in range(8)]].tolist() for cas in ("124-38-9", "7727-37-9")]


def enthalpy(flows, kelvin):
    return flows[0] * TRCCp_integral(kelvin, *_TRC[0]) + flows[1] * TRCCp_integral(kelvin, *_TRC[1])


def entropy(flows, kelvin):
    return flows[0] * TRCCp_integral_over_T(kelvin, *_TRC[0]) + flows[1] * TRCCp_integral_over_T(kelvin, *_TRC[1])


def utility(flows, start, end):
    """The power charged for a change of temperature: heating, and cooling below ambient, over 0.85."""
    if end > start:
        return (enthalpy(flows, end) - enthalpy(flows, start)) / 0.85
    return (enthalpy(flows, min(start, AMBIENT)) - enthalpy(flows, end)) / 0.85 if end < AMBIENT else 0.0


def machine(flows, arrives, fed_at, ratio, stages, efficiency):
    """The power, with its utilities, and the outlet temperature. A ratio below 1 expands."""
    flows = [float(n) for n in flows]
    goal = entropy(flows, fed_at) + sum(flows) * R * np.log(ratio) / stages
    ideal = brentq(lambda t: entropy(flows, t) - goal, 60, 1500, xtol=1e-7)
    work = (enthalpy(flows, ideal) - enthalpy(flows, fed_at)) * (efficiency if ratio < 1 else 1 / efficiency)
    goal = enthalpy(flows, fed_at) + work
    leaves = brentq(lambda t: enthalpy(flows, t) - goal, 60, 1800, xtol=1e-7)
    return stages * work + utility(flows, arrives, fed_at) + (stages - 1) * utility(flows, leaves, fed_at), leaves


def metal_area(flows, left, high, low, permeance=1e-7 / 40e-6):
    """Eq. 2 of Yuan et al. (2014): the area that takes the N2 down to the mole fraction `left`."""

    def per_fraction(x):
        return flows[0] / ((1 - x) ** 2 * permeance * (np.sqrt(high * x) - np.sqrt(low)))

    return quad(per_fraction, left, flows[1] / sum(flows))[0]


def polymer(flows, recovery, high, low, permeance=1000 * GPU, selectivity=50):
    """Cross-flow, integrated over the CO2 that has crossed. Returns the area and the permeate."""

    def slopes(co2, state):
        x, r, a = co2 / (co2 + state[0]), low / high, selectivity
        b = 1 + (a - 1) * (x + r)
        y = (b - np.sqrt(b * b - 4 * (a - 1) * r * a * x)) / (2 * (a - 1) * r)
        return [(1 - y) / y, -1 / (permeance * (high * x - low * y))]

    end = solve_ivp(slopes, (flows[0], flows[0] * (1 - recovery)), [flows[1], 0.0], rtol=1e-7, atol=1e-6).y[:, -1]
    return end[1], np.array([flows[0] * recovery, flows[1] - end[0]])


def pc5(left, metal_low, high, polymer_low, temperatures):
    """The area, the power and the purity at 90% capture. `left` is the N2 fraction that the metal leaves."""
    pump1, compressor, pump2, expander, product = temperatures
    retentate = np.array([FEED[0], FEED[0] * left / (1 - left)])
    power = machine(FEED - retentate, FURNACE, pump1, OUTSIDE / metal_low, 1, 0.85)[0]
    work, hot = machine(retentate, FURNACE, compressor, high / OUTSIDE, 3, 0.85)
    area, permeate = polymer(retentate, 0.9, high, polymer_low)
    power += (
        work
        + utility(retentate, hot, AMBIENT)
        + machine(retentate - permeate, AMBIENT, expander, OUTSIDE / high, 1, 0.85)[0]
    )
    work, hot = machine(permeate, AMBIENT, pump2, OUTSIDE / polymer_low, 1, 0.85)
    power += work + machine(permeate, hot, product, 139e5 / OUTSIDE, 3, 0.80)[0]
    return area + metal_area(FEED, left, OUTSIDE, metal_low), power, permeate[0] / permeate.sum()
