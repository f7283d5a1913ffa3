"""Transport laws. Each function takes numbers, NumPy arrays or Pyomo expressions, in SI units."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..errors import InputError, suggest
from .constants import GAS_CONSTANT

PATTERNS = ("countercurrent", "cocurrent", "crossflow", "mixed")
LAWS = ("linear", "sieverts", "none")
SIEVERTS_ROUNDING = 2e-6  # of a gas's partial pressure where it enters


def sieverts_root(pressure: Any, rounding: Any) -> Any:
    """sqrt(p), rounded off within the pressure `rounding` of zero, where the square root has no derivative."""
    return pressure / (pressure**2 + rounding**2) ** 0.25


def sieverts_pressure(root: Any, rounding: Any) -> Any:
    """The inverse of `sieverts_root`."""
    return root * ((root * root + (root**4 + 4 * rounding**2) ** 0.5) / 2) ** 0.5


def driving_force(law: str, feed_side: Any, permeate_side: Any, rounding: Any = None) -> Any:
    """Flux over permeance, from the two partial pressures: p_f - p_p, or sqrt(p_f) - sqrt(p_p) by Sieverts' law."""
    if law == "sieverts":
        return sieverts_root(feed_side, rounding) - sieverts_root(permeate_side, rounding)
    return feed_side - permeate_side


def positive_part(x: Any) -> Any:
    """max(x, 0), in operations that every solver reads."""
    return (x + abs(x)) / 2


def soft_positive_part(x: Any, width: Any) -> Any:
    """max(x, 0) with two continuous derivatives: exactly zero below zero, and short by width^2 / x far above it."""
    return positive_part(x) ** 3 / (x**2 + width**2)


@dataclass(frozen=True)
class Permeance:
    """One gas's permeance: `value` times a function of temperature.

    The function is 1 by default; exp(-E/R (1/T - 1/T_ref)) with an activation energy; or the straight lines through
    `table`, (T, factor) by rising T, held level beyond its ends.
    """

    value: float
    law: str = "linear"
    activation_energy: float = 0.0
    reference_temperature: float = 298.15
    table: tuple[tuple[float, float], ...] = ()

    def factor(self, temperature: Any) -> Any:
        if self.activation_energy:
            exponent = -self.activation_energy / GAS_CONSTANT * (1 / temperature - 1 / self.reference_temperature)
            return math.e**exponent
        factor = self.table[0][1] if self.table else 1.0
        for (t0, f0), (t1, f1) in pairwise(self.table):
            ramp = positive_part(temperature - t0) - positive_part(temperature - t1)
            factor = factor + (f1 - f0) / (t1 - t0) * ramp
        return factor

    def at(self, temperature: float) -> float:
        return self.value * self.factor(temperature)


@dataclass(frozen=True)
class Fibres:
    """Hollow fibres, in metres. The membrane area is that of their outer surface."""

    inner_diameter: float
    outer_diameter: float
    length: float
    feed_side: str = "shell"  # or "bore"

    def check(self, pattern: str) -> None:
        if self.feed_side not in ("shell", "bore"):
            raise InputError(f"feed_side is '{self.feed_side}'. {suggest(self.feed_side, ('shell', 'bore'))}")
        if not (0 < self.inner_diameter < self.outer_diameter and self.length > 0):
            raise InputError(
                f"inner_diameter is {self.inner_diameter:g} m and outer_diameter {self.outer_diameter:g} m. The inner "
                "must be the smaller, and both, like the length, above zero."
            )
        if pattern == "mixed" or (pattern == "crossflow" and self.feed_side == "shell"):
            raise InputError(
                f"with the pattern '{pattern}' no gas flows along the bores. Use countercurrent or cocurrent."
            )

    @property
    def resistance(self) -> float:
        """k in the Hagen-Poiseuille law for an ideal gas, d(p^2)/dz = -k mu T n / A.

        z runs from 0 to 1 with the flow, and n is the molar flow in all the bores.
        """
        return 256 * GAS_CONSTANT * self.outer_diameter * self.length**2 / self.inner_diameter**4


def wilke_viscosity(fractions: list[Any], viscosities: list[Any], molar_masses: list[float]) -> Any:
    """Wilke's rule for a gas mixture, mu = sum_i x_i mu_i / sum_j x_j phi_ij."""
    gases = list(zip(fractions, viscosities, molar_masses, strict=True))
    return sum(
        xi * mui / sum(
            xj * ((1 + (mui / muj) ** 0.5 * (mj / mi) ** 0.25) ** 2 / (8 * (1 + mi / mj)) ** 0.5)
            for xj, muj, mj in gases
        )
        for xi, mui, mi in gases
    )  # fmt: skip
