"""A module's profile on a mesh of Gauss-Legendre elements: Newton's method, regrading and the error estimate."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from .module import Module


@cache
def tableau(points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points c on 0..1, and the weights A and b that integrate from 0 to each point and to 1.

    A single point sits at the outlet: that is complete mixing.
    """
    c = (np.polynomial.legendre.leggauss(points)[0] + 1) / 2 if points > 1 else np.ones(1)
    return c, _integrals(c, c), _integrals(c, np.ones(1))[0]


def _basis(c: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The Lagrange polynomials of the points `c`, evaluated at `at`."""
    return at[:, None] ** np.arange(len(c)) @ np.linalg.inv(np.vander(c, increasing=True))


def _integrals(c: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The same polynomials, integrated from 0 to `at`."""
    powers = np.arange(1, len(c) + 1)
    return at[:, None] ** powers / powers @ np.linalg.inv(np.vander(c, increasing=True))


@dataclass(frozen=True, eq=False)
class Profile:
    """`unknowns[element, point]` holds the rates, y and V of `Module.residuals`. `widths` sum to one."""

    module: Module
    area: float
    widths: np.ndarray
    unknowns: np.ndarray

    @property
    def points(self) -> int:
        return self.unknowns.shape[1]

    @property
    def rates(self) -> np.ndarray:
        return self.unknowns[..., : -len(self.module.gases) - 1]

    @property
    def y(self) -> np.ndarray:
        return self.unknowns[..., -len(self.module.gases) - 1 : -1]

    @cached_property
    def edges(self) -> np.ndarray:
        return np.concatenate([[0], self.widths.cumsum()])

    @cached_property
    def at_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The integrals of the rates before and after each element boundary."""
        steps = self.widths[:, None] * (tableau(self.points)[2] @ self.rates)
        zero = np.zeros_like(steps[:1])
        return np.concatenate([zero, steps.cumsum(0)]), np.concatenate([steps[::-1].cumsum(0)[::-1], zero])

    @cached_property
    def at_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The same integrals at each collocation point."""
        _, a, b = tableau(self.points)
        steps = self.widths[:, None, None] * self.rates
        return self.at_edges[0][:-1, None] + a @ steps, self.at_edges[1][1:, None] + (b - a) @ steps

    @cached_property
    def crossed(self) -> np.ndarray:
        """mol/s of each gas."""
        return self.area * self.at_edges[0][-1, : len(self.module.gases)]

    @property
    def retentate(self) -> np.ndarray:
        return self.module.feed - self.crossed

    @property
    def permeate(self) -> np.ndarray:
        return self.module.sweep + self.crossed

    @cached_property
    def pressures(self) -> tuple[float, float, float]:
        """Of the retentate, of the permeate, and on the permeate side where a sweep enters."""
        high, low = (np.sqrt(p.ravel()) for p in self.module.sides(self.area, *self.at_edges)[2:])
        outlet = 0 if self.module.pattern == "countercurrent" else -1
        return float(high[-1]), float(low[outlet]), float(low[-1 - outlet])

    @cached_property
    def scales(self) -> np.ndarray:
        """The size of each rate's integral: for a gas, no more than there is of it."""
        module = self.module
        fluxes = np.minimum(module.flux_scale, module.inflow / self.area)
        return np.append(fluxes, max(module.feed_pressure, module.permeate_pressure) ** 2) if module.bore else fluxes

    def admissible(self) -> bool:
        """Whether the equations can be evaluated: gas is left on the feed side, and no pressure has run out."""
        for integrals in (self.at_points, self.at_edges):
            feed_side, _, high, low = self.module.sides(self.area, *integrals)
            if not (feed_side.sum(-1).min() > 0 and high.min() > 0 and low.min() >= 0):
                return False
        return True

    def physical(self) -> bool:
        """The equations have other roots, with negative flows. Small ones are only mesh error."""
        floor = -1e-3 * self.module.inflow
        feed_side = self.module.sides(self.area, *self.at_points)[0]
        flows = (feed_side > floor).all() and (self.retentate > floor).all() and (self.permeate > floor).all()
        total = self.unknowns[..., -1]
        return bool(flows and self.y.min() > -0.02 and total.min() > -1e-3 * total.max() and self.permeate.sum() > 0)


@lru_cache(maxsize=32)
def _band_layout(elements: int, rates: int, size: int) -> tuple[int, np.ndarray]:
    """Half the bandwidth, and where each element's block goes in LAPACK's band storage.

    The columns of an element are the two integrals at its left edge, its `size` unknowns, and the two integrals at
    its right edge. The first and last `rates` rows are the boundary conditions.
    """
    stride = size + 2 * rates
    half = stride + rates - 1
    first = stride * np.arange(elements)[:, None, None]
    rows, columns = first + rates + np.arange(stride)[:, None], first + np.arange(stride + 2 * rates)
    return half, columns * (3 * half + 1) + 2 * half + rows - columns


class _Linearised:
    """The factorised Jacobian at one profile, from which Newton steps follow."""

    def __init__(self, profile: Profile) -> None:
        module, h = profile.module, profile.widths
        elements, c, w = profile.unknowns.shape
        d, n = profile.rates.shape[-1], len(module.gases)
        _, a, b = tableau(c)
        self.row_scale = 1 / np.concatenate([module.flux_scale, profile.scales[n:], profile.scales[:n], [1.0]])

        # Complex steps give the derivatives of every point's equations at once, to rounding error.
        local = np.concatenate([profile.unknowns, *profile.at_points], -1) + 1e-60j * np.eye(w + 2 * d)[:, None, None]
        found = module.residuals(profile.area, local[..., :w], local[..., w : w + d], local[..., w + d :])
        self.residuals = found[0].real
        slopes = found.imag.transpose(1, 2, 3, 0) * (1e60 * self.row_scale[:, None])
        by_before, by_after = slopes[..., w : w + d], slopes[..., w + d :]

        own = np.zeros((elements, c, w, c, w))
        own[..., :d] = by_before[:, :, :, None] * a[:, None, :, None] + by_after[:, :, :, None] * (b - a)[:, None, :, None]
        own *= h[:, None, None, None, None]
        for i in range(c):
            own[:, i, :, i] += slopes[:, i, :, :w]
        size, unit = c * w, np.diag(1 / profile.scales)
        block = np.zeros((elements, size + 2 * d, size + 4 * d))
        block[:, :size, :d] = by_before.reshape(elements, size, d)
        block[:, :size, 2 * d : -2 * d] = own.reshape(elements, size, size)
        block[:, :size, -d:] = by_after.reshape(elements, size, d)
        # Each integral changes across the element by the quadrature of the rates.
        block[:, size:-d, :d], block[:, size:-d, -2 * d : -d] = unit, -unit
        block[:, -d:, d : 2 * d], block[:, -d:, -d:] = -unit, unit
        for i in range(c):
            columns = slice(2 * d + i * w, 3 * d + i * w)
            block[:, size:-d, columns] = block[:, -d:, columns] = h[:, None, None] * b[i] * unit

        self.half, places = _band_layout(elements, d, size)
        band = np.zeros((elements * (size + 2 * d) + 2 * d, 3 * self.half + 1))
        band.ravel()[places] = block
        band[:d, 2 * self.half] = band[-d:, 2 * self.half] = 1 / profile.scales
        self.lu, self.pivots, _ = dgbtrf(band.T, self.half, self.half, overwrite_ab=True)
        self.d, self.shape = d, (elements, c, w)
        self.weights = np.ones((elements, 1, w))
        self.weights[..., :d], self.weights[..., -1] = h[:, None, None] / profile.scales, 0
        self.weights[..., d:-1] = 1e-2

    def step(self, residuals: np.ndarray) -> tuple[np.ndarray, float]:
        """The Newton step for these residuals, and its size."""
        d, (elements, c, w) = self.d, self.shape
        right = np.zeros(len(self.pivots))
        right[d:-d].reshape(elements, -1)[:, : c * w] = -(residuals * self.row_scale).reshape(elements, -1)
        solved, _ = dgbtrs(self.lu, self.half, self.half, right, self.pivots)
        step = solved[: -2 * d].reshape(elements, -1)[:, 2 * d :].reshape(self.shape)
        return step, float(np.abs(step * self.weights).max())


def newton(profile: Profile, tolerance: float = 1e-11, limit: int = 14) -> Profile | None:
    """The solution on the profile's own mesh, or None. A step is halved until the next one would be shorter."""
    with np.errstate(all="ignore"):
        for _ in range(limit if profile.admissible() else 0):
            linear = _Linearised(profile)
            step, size = linear.step(linear.residuals)
            for damping in 0.5 ** np.arange(7):
                trial = replace(profile, unknowns=profile.unknowns + damping * step)
                if not trial.admissible():
                    continue
                rest, left = linear.step(trial.module.residuals(trial.area, trial.unknowns, *trial.at_points))
                # The second test is for a step that rounding error alone keeps from shrinking.
                if damping == 1 and (left < tolerance or max(size, left) < 100 * tolerance):
                    done = replace(trial, unknowns=trial.unknowns + rest)
                    return done if done.admissible() and done.physical() else None
                if left < (1 - damping / 4) * size:
                    break
            else:
                return None
            profile = trial
    return None


def remeshed(profile: Profile, widths: np.ndarray) -> Profile:
    """The profile interpolated onto other elements, keeping what has crossed up to each new boundary."""
    c = tableau(profile.points)[0]
    starts = np.concatenate([[0], widths.cumsum()[:-1]])

    def locate(local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = (starts[:, None] + widths[:, None] * local).ravel()
        k = (np.searchsorted(profile.edges, z, "right") - 1).clip(0, len(profile.widths) - 1)
        return k, (z - profile.edges[k]) / profile.widths[k]

    k, within = locate(c)
    unknowns = np.einsum("pi,piw->pw", _basis(c, within), profile.unknowns[k]).reshape(len(widths), len(c), -1)
    even = np.linspace(0, 1, len(c) + 1)
    k, within = locate(even)
    inside = profile.widths[k, None] * np.einsum("pi,pid->pd", _integrals(c, within), profile.rates[k])
    integral = (profile.at_edges[0][k] + inside).reshape(len(widths), len(even), -1)
    rates = np.linalg.inv(_integrals(c, even[1:])) @ (integral[:, 1:] - integral[:, :1]) / widths[:, None, None]
    unknowns[..., : rates.shape[-1]] = rates
    return Profile(profile.module, profile.area, widths, unknowns)


def roughness(profile: Profile) -> np.ndarray:
    """For each element, the size of the highest term of its polynomials. It falls as width ** points."""
    highest = np.linalg.inv(np.vander(tableau(profile.points)[0]))[0]
    rates = np.abs(highest @ profile.rates) * profile.widths[:, None] / profile.scales
    fractions = 0.1 * np.abs(highest @ profile.y).max(-1) * profile.widths
    return np.maximum(rates.max(-1), fractions) / 4 ** (profile.points - 1)


def graded(profile: Profile, elements: int | None = None, each: float = 1e-3) -> np.ndarray:
    """Widths that share the roughness out evenly: `elements` of them, or as many as leave `each` to every one."""
    h, edges = profile.widths, profile.edges
    density = roughness(profile) ** (1 / profile.points) / h
    total = float(density @ h)
    wanted = 1 / (density / (total or 1.0) + 0.2)
    # Let the wanted width grow only so fast with distance, so that the tail of a steep front is covered too.
    middle = edges[:-1] + h / 2
    wanted = np.minimum(
        np.minimum.accumulate(wanted - 5 * middle) + 5 * middle,
        np.minimum.accumulate((wanted + 5 * middle)[::-1])[::-1] - 5 * middle,
    )
    share = np.concatenate([[0], (h / wanted.clip(min=1e-12)).cumsum()])
    elements = elements or int(np.clip(np.ceil(share[-1] * total / each ** (1 / profile.points)), 4, 400))
    widths = np.diff(np.interp(np.linspace(0, share[-1], elements + 1), share, edges)).clip(min=1e-11)
    return widths / widths.sum()


def mesh_error(profile: Profile) -> float:
    """The estimated discretisation error: the change on solving again with every element halved.

    It is the largest change in an outlet flow, relative to that flow plus 1% of the gas's inflow, or in a flow (or
    squared pressure) along the module, relative to the inflow. Infinite if the finer mesh has no solution nearby.
    """
    if profile.points == 1:
        return 0.0
    finer = newton(remeshed(profile, np.repeat(profile.widths / 2, 2)), tolerance=1e-10)
    if finer is None:
        return np.inf
    module = profile.module
    smaller = np.minimum(np.abs(finer.retentate), np.abs(finer.permeate)) + 0.01 * module.inflow
    along = np.abs(finer.at_edges[0][::2] - profile.at_edges[0]) / profile.scales
    return float(max((np.abs(finer.crossed - profile.crossed) / smaller).max(), along.max()))
