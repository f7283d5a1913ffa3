"""The inside of a `GasMembrane` at one time: a `pyomo.dae` model, discretised by orthogonal collocation.

Element k runs from z = k to k + 1 and covers the share `width[k]` of the area, so the mesh can be regraded without
building anything again. All quantities here are plain SI numbers.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.environ import units as u

from ..physics import gases
from ..physics.collocation import POINTS, Profile
from ..physics.continuation import with_totals
from ..physics.module import Module
from ..physics.transport import driving_force, wilke_viscosity
from .states import Sizes

BORE = "bore pressure"  # the one state that is not a gas: the change in the squared pressure


def build(unit: Any, b: Any, t: float, elements: int) -> None:
    """Write the equations on the empty block `b`."""
    pattern, fibres = unit.config.flow_pattern, unit.fibres
    feed, crossing = unit.gas(unit.feed_state[t]), unit.permeating
    sweep = unit.gas(unit.sweep_state[t]).flows if unit.config.has_sweep else None
    for name in unit.port_names() if t not in unit.layouts else ():  # a new mesh must leave users' bounds alone
        unit.stream(name, t).allow_vacuum()
    area, backward = unit.area / u.m**2, pattern == "countercurrent"
    end = elements = 1 if pattern == "mixed" else elements
    # With one gas crossing and no sweep, the permeate is pure and needs no variables.
    mixture = list(feed.names if sweep else crossing if len(crossing) > 1 else ())

    b.z = ContinuousSet(initialize=range(elements + 1))
    b.states = pyo.Set(initialize=[*crossing, *([BORE] if fibres else [])])
    b.integral = pyo.Var(b.z, b.states, initialize=0.0, doc="Flux integrated over the share of the area up to z")
    b.slope = DerivativeVar(b.integral, wrt=b.z, initialize=0.0)
    # One Radau point, at the outlet, is complete mixing. Gauss points treat both directions of flow alike.
    scheme = (
        {"ncp": 1, "scheme": "LAGRANGE-RADAU"} if pattern == "mixed" else {"ncp": POINTS, "scheme": "LAGRANGE-LEGENDRE"}
    )
    pyo.TransformationFactory("dae.collocation").apply_to(b, wrt=b.z, nfe=elements, **scheme)
    b.points = pyo.Set(initialize=[1] if pattern == "mixed" else [z for z in b.z if z != int(z)])

    def constants(index: Any, value: float, doc: str) -> Any:
        if unit.config.mesh_as_variables:
            return pyo.Var(index, initialize=value, doc=doc)
        return pyo.Param(index, initialize=value, mutable=True, doc=doc)

    b.width = constants(range(elements), 1 / elements, "Share of the area in each element")
    b.rounding = constants([j for j in crossing if unit.laws[j] == "sieverts"], 0.1, "Of Sieverts' root, in Pa")
    if unit.config.mesh_as_variables:
        b.width.fix()
        b.rounding.fix()
    # Normalised, so that widths loaded from another mesh still cover the module once. A sum of Vars in every row
    # would make a compiled model grow with the square of the mesh.
    b.whole = pyo.Expression(expr=1 if unit.config.mesh_as_variables else sum(b.width.values()))

    b.feed_side_flow = pyo.Var(b.points, initialize=1.0, bounds=(1e-30, None), doc="Total flow on the feed side")
    # The bounds keep a solver from the equations' other roots, and leave room for mesh error at a fraction of zero.
    b.y = pyo.Var(b.points, mixture, initialize=1 / max(len(mixture), 1), bounds=(-0.02, 1.02), doc="Permeate side")
    b.total = pyo.Var(b.points if mixture else [], initialize=0.0, doc="The sum V in y_j V = V_j")

    def width(z: float) -> Any:
        return b.width[min(int(z), elements - 1)] / b.whole

    def feed_side(z: float, j: str) -> Any:
        return feed.flows[j] - area * b.integral[z, j] if j in crossing else feed.flows[j]

    def permeate_side(z: float, j: str) -> Any:
        """Per unit area: the sweep, and what has crossed upstream."""
        crossed = 0 if j not in crossing else b.integral[end, j] - b.integral[z, j] if backward else b.integral[z, j]
        return crossed + sweep[j] / area if sweep else crossed

    def feed_pressure(z: float) -> Any:
        if not fibres or fibres.feed_side != "bore":
            return feed.pressure
        return (feed.pressure**2 + b.integral[z, BORE]) ** 0.5

    def permeate_pressure(z: float) -> Any:
        outlet = unit.gas(unit.permeate_state[t]).pressure
        if not fibres or fibres.feed_side == "bore":
            return outlet
        return (outlet**2 + b.integral[z, BORE] - (0 if backward else b.integral[end, BORE])) ** 0.5

    def y(z: float, j: str) -> Any:
        return b.y[z, j] if j in mixture else 1.0 if j in crossing else 0.0

    @b.Constraint(b.states, doc="Nothing has crossed at the feed end")
    def feed_end(_: Any, j: str) -> Any:
        return b.integral[0, j] == 0

    @b.Constraint(b.points, doc="L = F - A sum(u_j)")
    def feed_side_balance(_: Any, z: float) -> Any:
        return b.feed_side_flow[z] == sum(feed.flows.values()) - area * sum(b.integral[z, j] for j in crossing)

    @b.Constraint(b.points, crossing, doc="du_j/dz = width J_j, with J_j from the transport law")
    def transport(_: Any, z: float, j: str) -> Any:
        partial = feed_pressure(z) * feed_side(z, j) / b.feed_side_flow[z]
        force = driving_force(unit.laws[j], partial, permeate_pressure(z) * y(z, j), dict(b.rounding).get(j))
        return b.slope[z, j] == width(z) * unit.plain_permeance(j) * force

    @b.Constraint(b.points, mixture, doc="y_j V = V_j, where V_j is the local flux in cross-flow")
    def permeate_composition(_: Any, z: float, j: str) -> Any:
        return b.y[z, j] * b.total[z] == (b.slope[z, j] / width(z) if pattern == "crossflow" else permeate_side(z, j))

    @b.Constraint(b.total.index_set(), doc="sum(y_j) = 1")
    def summation(_: Any, z: float) -> Any:
        return sum(b.y[z, j] for j in mixture) == 1

    @b.Constraint(b.points if fibres else [], doc="Hagen-Poiseuille: d(p^2)/dz = -k mu T n / A")
    def pressure_drop(_: Any, z: float) -> Any:
        if fibres.feed_side == "bore":
            inside = {j: feed_side(z, j) / b.feed_side_flow[z] for j in feed.names}
            flow = b.feed_side_flow[z] / area
        else:
            inside = {j: y(z, j) for j in mixture or crossing}
            flow = sum(permeate_side(z, j) for j in inside) * (-1 if backward else 1)
        pure = [gases.viscosity(j, feed.temperature) for j in inside]
        viscosity = wilke_viscosity(list(inside.values()), pure, [gases.molar_mass(j) for j in inside])
        return b.slope[z, BORE] == -width(z) * fibres.resistance * feed.temperature * viscosity * flow

    # What the rest of the unit needs. These are variables, so that they outlive a new mesh.
    @b.Constraint(crossing, doc="What crosses the whole membrane")
    def crossed_total(_: Any, j: str) -> Any:
        return unit.crossed[t, j] == area * b.integral[end, j] * u.mol / u.s

    b.retentate_pressure = pyo.Constraint(expr=unit.gas(unit.retentate_state[t]).pressure == feed_pressure(end))
    if sweep:
        b.sweep_end = pyo.Constraint(
            expr=unit.sweep_end_pressure[t] == permeate_pressure(end if backward else 0) * u.Pa
        )
    unit.layouts[t] = Layout(b, feed.names, mixture)


class Layout:
    """The block's variables, in the order of a `Profile`'s arrays, so that values pass quickly both ways."""

    def __init__(self, b: Any, names: tuple[str, ...], mixture: list[str]) -> None:
        edges, points, states = range(len(b.width) + 1), list(b.points), list(b.states)
        self.elements, self.widths = len(b.width), list(b.width.values())
        self.rates = [names.index(j) if j != BORE else len(names) for j in states]
        self.roundings = {names.index(j): constant for j, constant in b.rounding.items()}
        self.mixture = [names.index(j) for j in mixture]
        self.at_edges = [b.integral[z, j] for z in edges for j in states]
        self.at_points = [b.integral[z, j] for z in points for j in states]
        self.slopes = [b.slope[z, j] for z in points for j in states]
        self.y = [b.y[z, j] for z in points for j in mixture]
        self.flows, self.totals = list(b.feed_side_flow.values()), list(b.total.values())

    def load(self, profile: Profile) -> None:
        before = profile.at_points[0]
        for variables, values in (
            (self.at_edges, profile.at_edges[0][:, self.rates]),
            (self.at_points, before[..., self.rates]),
            (self.slopes, profile.rates[..., self.rates] * profile.widths[:, None, None]),
            (self.y, profile.y[..., self.mixture]),
            (self.flows, profile.module.sides(profile.area, *profile.at_points)[0].sum(-1)),
            (self.totals, profile.unknowns[..., -1]),
        ):
            for variable, number in zip(variables, values.ravel().tolist(), strict=False):
                variable.set_value(number, skip_validation=True)
        for width, number in zip(self.widths, profile.widths.tolist(), strict=True):
            width.set_value(number)
        for j, rounding in self.roundings.items():
            rounding.set_value(float(profile.module.rounding[j]))

    def read(self, module: Module, area: float) -> Profile:
        def array(variables: list[Any]) -> np.ndarray:
            return np.array([v.value for v in variables], float).reshape(self.elements, points, -1)

        n, points = len(module.gases), len(self.flows) // self.elements
        widths = np.array([w.value for w in self.widths], float)
        widths /= widths.sum()
        rates, y = np.zeros((self.elements, points, n + bool(module.bore))), np.zeros((self.elements, points, n))
        rates[..., self.rates] = array(self.slopes) / widths[:, None, None]
        y[..., self.mixture or self.rates[:1]] = array(self.y) if self.mixture else 1.0
        return with_totals(Profile(module, area, widths, np.concatenate([rates, y, y[..., :1]], -1)))

    def sizes(self, profile: Profile) -> Sizes:
        module = profile.module
        scales = profile.scales[self.rates]
        for variables in (self.at_edges, self.at_points, self.slopes):
            yield from zip(variables, np.resize(scales, len(variables)).tolist(), strict=True)
        fractions = np.clip(100 * module.inflow / module.inflow.sum(), 1e-8, 1)[self.mixture]
        yield from zip(self.y, np.resize(fractions, len(self.y)).tolist(), strict=True)
        yield from ((v, float(module.feed.sum())) for v in self.flows)
        total = float(profile.scales[: len(module.gases)] @ (module.permeance > 0) + module.sweep.sum() / profile.area)
        yield from ((v, total or 1.0) for v in self.totals)
