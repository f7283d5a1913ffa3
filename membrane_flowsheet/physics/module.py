"""One membrane module as plain numbers: what enters it, and its equations at a point.

These are the equations of `units.membrane`, evaluated with NumPy, so that the unit gets its start values, its mesh
and its error estimate without a solver call.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from .transport import SIEVERTS_ROUNDING, Fibres, driving_force, sieverts_pressure, sieverts_root, wilke_viscosity


@dataclass(frozen=True)
class Bore:
    """The fibres, with what their pressure drop needs of the gases."""

    fibres: Fibres
    temperature: float
    viscosities: list[float]
    molar_masses: list[float]


@dataclass(frozen=True, eq=False)
class Module:
    """Flows in mol/s by gas, pressures in Pa. The permeate pressure holds at the outlet unless `at_sweep_inlet`."""

    gases: tuple[str, ...]
    pattern: str
    feed: np.ndarray
    sweep: np.ndarray
    feed_pressure: float
    permeate_pressure: float
    permeance: np.ndarray
    sieverts: np.ndarray
    bore: Bore | None = None
    at_sweep_inlet: bool = False

    @cached_property
    def swept(self) -> bool:
        return bool(self.sweep.sum() > 0)

    @cached_property
    def inflow(self) -> np.ndarray:
        """What enters of each gas. An absent gas gets a small positive stand-in, so that this can be a scale."""
        total = self.feed + self.sweep
        return np.where(total > 0, total, 1e-6 * total.sum())

    @cached_property
    def entering(self) -> np.ndarray:
        """Each gas's partial pressure in the feed, or in the sweep if that is higher."""
        partial = self.feed_pressure * self.feed / self.feed.sum()
        return np.maximum(partial, self.permeate_pressure * self.sweep / self.sweep.sum()) if self.swept else partial

    @cached_property
    def rounding(self) -> np.ndarray:
        return SIEVERTS_ROUNDING * np.where(self.entering > 0, self.entering, self.feed_pressure)

    @cached_property
    def flux_scale(self) -> np.ndarray:
        """Each gas's flux from its inlet partial pressures into a vacuum."""
        partial = self.entering
        flux = self.flux(partial, np.zeros_like(partial))
        return np.where(flux > 0, flux, 1e-6 * flux.max() or 1.0)

    def flux(self, feed_side: np.ndarray, permeate_side: np.ndarray) -> np.ndarray:
        """From partial pressures, with the gases on the last axis."""
        force = driving_force("linear", feed_side, permeate_side)
        if self.sieverts.any():
            root = self.sieverts
            force[..., root] = driving_force(
                "sieverts", feed_side[..., root], permeate_side[..., root], self.rounding[root]
            )
        return self.permeance * force

    def local_permeate(self, partial: np.ndarray, pressure: float) -> np.ndarray | None:
        """The composition y of what crosses at a point, y_j sum(J) = J_j; None if nothing drives it."""
        q, partial = self.permeance, partial.clip(min=0)
        if partial[q > 0].sum() <= pressure * (1 + 1e-12):
            return None

        def fractions(total: float) -> np.ndarray:
            a, b = q * np.sqrt(pressure), q * np.sqrt(partial)
            root = 2 * b / (a + np.sqrt(a * a + 4 * total * b) + 1e-300)
            return np.where(self.sieverts, root**2, q * partial / (total + q * pressure))

        most = np.log(2 * self.flux(partial, np.zeros_like(partial)).sum())
        y = fractions(np.exp(brentq(lambda t: fractions(np.exp(t)).sum() - 1, most - 80, most, xtol=1e-13)))
        return y / y.sum()

    def sides(self, area: float, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, ...]:
        """Feed-side flows, permeate-side flows per unit area, and the two squared pressures.

        `before` and `after` are the integrals of the rates up to a point and beyond it. The rates are the flux of
        each gas, then with fibres the slope of the squared bore pressure.
        """
        n, backward = len(self.gases), self.pattern == "countercurrent"
        feed_side = self.feed - area * before[..., :n]
        permeate_side = self.sweep / area + (after if backward else before)[..., :n]
        high, low = np.array([self.feed_pressure**2]), np.array([self.permeate_pressure**2])
        if self.bore and self.bore.fibres.feed_side == "bore":
            high = high + before[..., n:]
        elif self.bore:
            low = low + (before[..., n:] if backward != self.at_sweep_inlet else -after[..., n:])
        return feed_side, permeate_side, high, low

    def _flux_law(self, flux: np.ndarray, feed_side: np.ndarray, permeate_side: np.ndarray) -> np.ndarray:
        """Sieverts' law is solved for the feed-side pressure: Newton's method cycles on a square root near zero."""
        rows = flux - self.permeance * (feed_side - permeate_side)
        if (j := self.sieverts & (self.permeance > 0)).any():
            root = flux[..., j] / self.permeance[j] + sieverts_root(permeate_side[..., j], self.rounding[j])
            needed = sieverts_pressure(root, self.rounding[j])
            rows[..., j] = (needed - feed_side[..., j]) * self.permeance[j] ** 2 / self.flux_scale[j]
        return rows

    def advance(self, unknowns: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Take a Newton step. For the same reason, a Sieverts gas's y moves along its square root."""
        ahead = unknowns + step
        if self.sieverts.any() and (pressure := self.permeate_pressure) > 0:
            j = np.flatnonzero(self.sieverts) - len(self.gases) - 1
            root = sieverts_root(pressure * (unknowns[..., j] + 1e-30j * step[..., j]), self.rounding[self.sieverts])
            ahead[..., j] = sieverts_pressure(root.real + 1e30 * root.imag, self.rounding[self.sieverts]) / pressure
        return ahead

    def residuals(self, area: float, unknowns: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The equations at each point. `unknowns` holds the rates, then y, then the total V of y_j V = V_j."""
        n = len(self.gases)
        flux, y, total = unknowns[..., :n], unknowns[..., -n - 1 : -1], unknowns[..., -1:]
        feed_side, permeate_side, high, low = self.sides(area, before, after)
        x = feed_side / feed_side.sum(-1, keepdims=True)
        rows = [self._flux_law(flux, high**0.5 * x, low**0.5 * y)]
        if bore := self.bore:
            inside, flows = (x, feed_side / area) if bore.fibres.feed_side == "bore" else (y, permeate_side)
            viscosity = wilke_viscosity([inside[..., j] for j in range(n)], bore.viscosities, bore.molar_masses)
            drop = bore.fibres.resistance * bore.temperature * viscosity * flows.sum(-1)
            against = bore.fibres.feed_side == "shell" and self.pattern == "countercurrent"
            rows.append(unknowns[..., n : n + 1] + (-drop if against else drop)[..., None])
        rows.append(y * total - (flux if self.pattern == "crossflow" else permeate_side))
        rows.append(y.sum(-1, keepdims=True) - 1)
        return np.concatenate(rows, -1)
