"""What is said of a search: what holds its optimum and at what price, or why there is no answer."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import SolveError
from ..flowsheet.aim import MEASURES, Aim
from ..flowsheet.equations import Equations
from ..flowsheet.passes import worked_out
from ..plant.books import Limit
from ..plant.plant import Plant
from ..plant.site import Solution
from ..plant.targets import beside
from ..reading.quantities import written
from ..reading.settings import Setting
from .descent import Found

FIRST_LIMIT = len(MEASURES) + 1  # among the outputs
FAINT = 3e-5  # the pull below which a limit holds nothing


class Price(NamedTuple):
    """How the aim's first loss changes with the value that holds it, in SI units. `pull` is free of units."""

    name: str
    key: str
    kind: str
    value: float
    slope: float
    pull: float
    together_with: tuple[str, ...] = ()  # other limits that hold the same thing, and must give way with it


def prices(equations: Equations, found: Found, aim: Aim) -> list[Price]:
    """The multipliers of the active bounds and limits, the strongest first."""
    plant, point, main = equations.plant, found.point, next(iter(aim.weights), None)
    size = np.hypot(equations.measures(point)[main], equations.knees[main]) if main else 1.0
    listed: dict[str, Price] = {}

    def add(name: str, setting: Setting, value: float, slope: float, pull: float) -> None:
        before = listed.get(name, Price(name, setting.key, setting.kind, value, 0.0, 0.0))
        listed[name] = before._replace(slope=before.slope + size * slope, pull=before.pull + abs(pull))

    for handle, pull in zip(equations.handles, found.handle_prices, strict=True):
        if pull and not handle.ratio and not (setting := plant.settings[handle.key]).hidden:
            side, value = ("max", setting.high) if pull > 0 else ("min", setting.low)
            step = 1e-7 * setting.high
            add(
                f"{setting.key} at its {side}",
                setting,
                value,
                -pull * (handle.position(value + step) - handle.position(value)) / step,
                pull,
            )
    for i, limit in enumerate(equations.limits, FIRST_LIMIT):
        if (
            (pull := found.limit_prices[i])
            and limit.price
            and limit.name
            and limit.rank != aim.soft
            and not limit.equal
        ):
            k, p = (
                2 * list(plant.settings).index(limit.price.key) + limit.name.endswith("its max") * limit.price.free,
                point.p.copy(),
            )
            p[k] -= (step := 1e-6 * (min(p[k], 1 - p[k]) if limit.price.kind == "share" else p[k]))
            add(limit.name, limit.price, point.p[k], -pull * (point.y[i] - equations.outputs(point, p)[i]) / step, pull)
    for name, cap in aim.caps.items():
        if pull := found.limit_prices[list(MEASURES).index(name)]:
            falls = 1 if MEASURES[name].top is None else -1
            add(
                f"{name} at its cap",
                Setting.fixed(f"{'max' if falls > 0 else 'min'}_{name}", name, cap),
                MEASURES[name].loss(cap),
                falls * pull / np.hypot(cap, equations.knees[name]),
                pull,
            )
    return sorted((price for price in listed.values() if price.pull > FAINT), key=lambda price: -price.pull)


def with_partners(listed: list[Price], equations: Equations, found: Found, aim: Aim) -> list[Price]:
    """Where active limits have dependent gradients, a multiplier is not what easing one alone would gain."""
    point, settings = found.point, equations.plant.settings
    if not (listed and point.tangent):
        return listed
    by_u, rows = equations.gradients(point)[0] @ point.tangent.z_by_u, list[tuple[str, np.ndarray]]()
    for i, limit in enumerate(equations.limits, FIRST_LIMIT):
        if limit.rank not in aim.ignore and abs(point.y[i]) < 1e-6:
            rows.append(("" if limit.equal else limit.name, by_u[i]))
    for handle, row, u, *ends in zip(
        equations.handles, np.eye(len(point.u)), point.u, equations.lower, equations.upper, strict=True
    ):
        named = not (handle.ratio or settings[handle.key].hidden)
        rows += [
            (f"{handle.key} at its {side}" * named, row)
            for side, end in zip(("min", "max"), ends, strict=True)
            if abs(u - end) < 1e-6
        ]
    if not (rows := [(name, row / size) for name, row in rows if (size := np.linalg.norm(row)) > 1e-9]):
        return listed
    names, matrix = np.array([name for name, _ in rows]), np.array([row for _, row in rows])
    linked = np.abs(np.eye(len(rows)) - matrix @ np.linalg.pinv(matrix, 1e-8)) > 1e-2

    def partners(name: str) -> tuple[str, ...]:
        others = dict.fromkeys(str(other) for other in names[linked[names == name].any(0)] if other != name)
        return tuple(filter(None, others)) or ("another limit",) * bool(others)

    return [price._replace(together_with=partners(price.name)) for price in listed]


def _bounds(equations: Equations, found: Found, rank: str) -> str:
    """A message on purity or recovery gives the other of the two itself."""
    holding = [x for x in prices(equations, found, Aim(soft=rank)) if rank == "specification" or "target" not in x.name]
    if not holding:
        return "No bound stops it, but the wiring and the selectivity do. Ease the target, or change those."
    stops = [f"{price.name} of {written(price.value, price.kind)}" for price in holding[:4]]
    which = "the first of those" if stops[1:] else "that"
    return f"It is stopped by {', '.join(stops)}. Ease the target, or relax {which}."


def _wrong_size(plant: Plant, setting: Setting, nearest: float) -> str:
    unit, torn, large = setting.key.partition(".")[0], plant.sequence[1], nearest < setting.low
    asked, can = (written(value, setting.kind) for value in (setting.clip(nearest), nearest))
    if setting.kind != "area":
        return f"{setting.key} cannot be {asked}: it can be {'at most' if large else 'no less than'} {can}."
    if large:
        return f"{unit}: the feed is used up at an area of {can}, so {asked} is too much. Give less than that."
    cause = (
        f"the recycle through '{torn[0]}' does not settle: gas builds up in it"
        if torn
        else "no steady state has so little"
    )
    return f"{unit}: with {asked}, {cause}. It needs at least {can}, or another way out, such as a purge."


def out_of_reach(equations: Equations, rank: str, found: Found, nearest: Solution) -> str:
    """For a converged point that comes as near as any to the limits of this rank."""
    plant, margins = equations.plant, found.point.y[FIRST_LIMIT:]
    misses = [
        (abs(c) if x.equal else -c) if x.rank == rank else -1 for x, c in zip(equations.limits, margins, strict=True)
    ]
    worst, limits = (
        equations.limits[index := int(np.argmax(misses))],
        list[Limit](worked_out(plant, nearest)[1].books.limits),
    )
    if worst.price and index >= len(limits):
        return _wrong_size(plant, worst.price, nearest.values[worst.price.key])
    if rank == "specification":
        pulls = zip(equations.limits, found.limit_prices[FIRST_LIMIT:], strict=False)
        holding = [worst.price, *(limit.price for limit, pull in pulls if abs(pull) > FAINT)]
        asked, reached = zip(*(
            (f"a {each.asked} in '{target.stream}'", each.shown(each.reached(nearest.streams[target.stream])))
            for target in plant.targets
            for each in target.specifications
            if not each.met(nearest.streams[target.stream]) or each.bound in holding
        ), strict=True)  # fmt: skip
        return (
            f"{plant.name} cannot reach {' together with '.join(asked)}: the nearest is {' with '.join(reached)}. "
            + _bounds(equations, found, rank)
        )
    if rank not in ("purity", "recovery"):
        return limits[index].broken()
    target = next(target for target in plant.targets if target.least.get(rank) == worst.price)
    other, wanted = "recovery" if rank == "purity" else "purity", target.least[rank].value
    return (
        f"{plant.name} cannot reach a {target.gas} {rank} of {wanted:.12g} in '{target.stream}'. Within its bounds the "
        f"most is {beside(target.reached(rank, plant, nearest), wanted)}, at a {other} of "
        f"{target.reached(other, plant, nearest):.6g}. {_bounds(equations, found, rank)}"
    )


def no_answer(plant: Plant, starts: int) -> str:
    return (
        f"No answer was found for {plant.name} from {starts} starts, which does not show that there is none. Try "
        "narrower bounds, easier targets, or start values from a design that simulates."
    )


def _loses_pressure(plant: Plant, stream: str) -> bool:
    """Whether its unit takes a drop off a pressure that, round a recycle, is no more than this stream's own."""
    behind = [stream]
    for name in behind:
        unit, port = plant.streams[name].source
        if not plant.units[unit].pressure_at(port):
            inlets = (s for at, s in plant.inlets(unit).items() if plant.units[unit].leads(at, port))
            if stream in (sources := [source for s in inlets for source in plant.pressure_sources(s)[0]]):
                return True
            behind += [source for source in sources if source not in behind]
    return False


def no_start(plant: Plant, failures: Mapping[int, SolveError]) -> str:
    """Without recycles, what fails even with the most driving force is the plant's own fault."""
    exits = [name for name, stream in plant.streams.items() if stream.target is None]
    drained = any(getattr(unit, "knockout", False) for unit in plant.units.values())
    trapped = [
        gas
        for gas in plant.gases
        if any(gas in plant.present[s] for s in plant.feeds) and not any(gas in plant.present[s] for s in exits)
    ]
    if trapped and not drained:
        return (
            f"the recycle through '{plant.sequence[1][0]}' traps its {trapped[0]}. Give it a way out, such as a purge."
        )
    if falling := next((name for name in plant.streams if _loses_pressure(plant, name)), None):
        return (
            f"the recycle through '{falling}' loses pressure in {plant.streams[falling].source[0]}, and nothing "
            "raises it again. Put a compressor in that loop."
        )
    cause = failures.get(1) or next(iter(failures.values()), None)
    if cause and "no driving force" in str(cause) and 1 in failures:
        return str(cause)
    stopped = f" One of them stopped at {cause}" if cause else ""
    return (
        f"No answer was found for {plant.name}: none of our start values led to a steady state, which does not show "
        f"that there is none.{stopped} Try other start values or bounds."
    )
