"""A module by SciPy's integrators, sharing no code with the package. SI units; `roots` marks Sieverts' law."""

import numpy as np
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import brentq


def flux(q, high, low, roots):
    return q * np.where(roots, np.sqrt(np.abs(high)) - np.sqrt(np.abs(low)), high - low)


def local_permeate(q, partial, low, roots):
    partial = partial.clip(min=0)

    def fractions(total):
        root = (np.sqrt(q * q * low + 4 * total * q * np.sqrt(partial)) - q * np.sqrt(low)) / (2 * total)
        return np.where(roots, root**2, q * partial / (total + q * low))

    most = flux(q, partial, 0 * partial, roots).sum()
    return fractions(brentq(lambda total: fractions(total).sum() - 1, 1e-7 * most, 2 * most, xtol=1e-16 * most))


def retentate(pattern, feed, q, high, low, area, sweep=None, roots=False):
    feed, q = np.array(feed, float), np.array(q, float)
    sweep = 0 * feed if sweep is None else np.array(sweep, float)

    def slope(_, flows):
        partial, other = high * flows / flows.sum(), sweep + feed - flows
        local = pattern == "crossflow" or other.sum() < 1e-9 * feed.sum()
        return -area * flux(
            q, partial, low * (local_permeate(q, partial, low, roots) if local else other / other.sum()), roots
        )

    along = solve_ivp(slope, (0, 1), feed, "LSODA", rtol=1e-10, atol=1e-14 * feed.sum(), dense_output=True)
    if pattern != "countercurrent":
        return along.y[:, -1]

    def slopes(_, both):
        one, other = np.split(both, 2)
        crossing = -area * flux(q, high * (one / one.sum(0)).T, low * (other / other.sum(0)).T, roots).T
        return np.vstack([crossing, crossing])

    z, n = np.linspace(0, 1, 100), len(feed)
    guess = np.vstack([along.sol(z), along.sol(z) + (sweep - along.y[:, -1])[:, None]])
    found = solve_bvp(slopes, lambda a, b: np.r_[a[:n] - feed, b[n:] - sweep], z, guess, tol=1e-8, max_nodes=20_000)
    assert found.success
    return found.y[:n, -1]
