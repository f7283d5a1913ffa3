"""The best point of a problem: several cold starts against local optima, and the reason where there is none."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ..designs.plant import End, Free
from ..errors import InputError, SolveError
from .problem import LEAST_AREA, Aim, Point, Problem

PATIENCE = 100  # iterations for one start among several
PURITY_MARGIN = 1e-3  # a design that cannot meet its purity is optimised this far below the most that it reaches


class Recipe(NamedTuple):
    """Where a start puts the first compressor and the others between their bounds; what its membranes pass."""

    pressures: tuple[float, float] | None
    shares: tuple[float, float]
    hot: bool = False  # whether the compressors are fed as hot as they may be
    vacuum: bool = True  # whether the permeate pressures start low


RECIPES = (
    Recipe(None, (0.9, 0.9)),
    Recipe((1.0, 1.0), (0.9, 0.9), hot=True),
    Recipe((0.2, 0.8), (0.6, 0.9), hot=True),
    Recipe((0.7, 0.7), (0.9, 0.9), vacuum=False),
    Recipe((0.3, 0.3), (0.15, 0.9)),
)


def between(free: Free, position: float) -> float:
    """On a log scale, unless the range starts at zero."""
    return free.low * (free.high / free.low) ** position if free.low > 0 else free.high * position


def is_size(end: End) -> bool:
    """Whether a decision is one that its unit finds a start value for."""
    return end[1] in ("area", "duty")


class Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.plant = problem, problem.plant
        self.purity_limit: float | None = None
        self.doubts: list[str] = []
        self._feasible: list[Point] = []

    def start(self, recipe: Recipe = RECIPES[0], values: dict[End, float] | None = None) -> Point:
        """One pass through the units. Decisions take `values`, or else what the recipe gives them."""
        problem, plant = self.problem, self.plant
        first = next((name for name in problem.sheet.order if plant.units[name].kind == "compressor"), None)
        chosen = {}
        for end, free in problem.free.items():
            hot = recipe.hot and end[1] == "inlet_temperature" and plant.units[end[0]].kind == "compressor"
            if recipe.pressures and end[1] == "outlet_pressure" and plant.units[end[0]].kind != "vacuum_pump":
                chosen[end] = between(free, recipe.pressures[end[0] != first])
            elif hot or (end[1] == "permeate_pressure" and not recipe.vacuum):
                chosen[end] = free.high
            elif free.start is not None and not (recipe.pressures and is_size(end)):
                chosen[end] = free.start
            elif not is_size(end):
                chosen[end] = between(free, 0.1 if end[1] == "permeate_pressure" else 0.5)
        chosen |= values or {}
        for end, value in chosen.items():
            problem.sheet.variable(end).set_value(value, skip_validation=True)
        for i, stage in enumerate(problem.sheet.membranes):
            stage.share = 0.0 if (stage.name, "area") in chosen else recipe.shares[i > 0]
        problem.sheet.start()
        return problem.snapshot()

    @cached_property
    def starts(self) -> list[Point]:
        found, errors = [], []
        for recipe in RECIPES:
            try:
                found.append(self.start(recipe))
            except SolveError as error:
                errors.append(error)
        if not found:
            raise errors[1]  # that of the highest pressures, where the least stands in the way
        return found

    def reach(self, aim: Aim, start: Point, verify: bool = True, halvings: int = 2) -> Point:
        """Solve from `start`. Where a cap is too far from its area for one step, go by way of one between."""
        try:
            return self.problem.solve(aim, start, verify)
        except SolveError:
            if not (halvings and aim.cap and start.verified):
                raise
        halfway = self.reach(replace(aim, cap=math.sqrt(aim.cap * start.area)), start, True, halvings - 1)
        return self.reach(aim, halfway, verify, halvings - 1)

    def _quickly(self, aim: Aim, starts: Iterable[Point]) -> list[Point]:
        """The optima that these starts reach without trouble, with their meshes not yet verified."""
        found = []
        for start in starts:
            with suppress(SolveError):
                found.append(self.problem.solve(aim, start, False, PATIENCE))
        return found

    def _rough(self, aim: Aim, starts: list[Point]) -> list[Point]:
        """The same, but with harder work if none does."""
        if found := self._quickly(aim, starts):
            return found
        error = SolveError("there was no point to start from.")
        for start in starts[:3]:
            try:
                return [self.reach(aim, start, False)]
            except SolveError as failure:
                error = failure
        raise error

    def best(self, aim: Aim, starts: list[Point]) -> Point:
        return self.winner(aim, self._rough(aim, starts))

    def winner(self, aim: Aim, rough: list[Point]) -> Point:
        """Only those that could win have their meshes verified."""
        winner: Point | None = None
        error = SolveError("no start converged.")
        for point in sorted(rough, key=lambda p: p.merit(aim, rough[0])):
            if winner and point.merit(aim, winner) > winner.merit(aim, winner) - 1e-5:
                break
            try:
                point = self.problem.confirm(aim, point)
            except SolveError as failure:
                error = failure
                continue
            winner = point if winner is None or point.merit(aim, winner) < winner.merit(aim, winner) else winner
        if winner is None:
            raise error
        return winner

    def _nearest(self, on_recovery: bool) -> Point:
        """The point nearest the targets. Their price is raised in steps, since a high one at once stalls IPOPT."""
        aim = Aim(area=0.01, shortfall=10.0, on_recovery=on_recovery)
        rough = self._rough(aim, self.starts)
        point = self.winner(aim, rough)
        with suppress(SolveError):  # what is left to gain is then too little for IPOPT to see
            for price in (100.0, 1e3, 1e4):
                if point.shortfall > 1e-7:
                    point = self.problem.solve(
                        replace(aim, objective=10 / price, area=0.1 / price), point, True, PATIENCE
                    )
        if point.shortfall > 1e-7 and not on_recovery:
            self.starts = [replace(other, duals=None) for other in rough]
        return point

    def _find_feasible(self) -> None:
        """Find a point that meets the targets, settle for less purity if the plant allows, or say what can be had."""
        plant, problem = self.plant, self.problem
        if not plant.targets:
            return
        try:
            point, kind = self._nearest(on_recovery=False), "purity"
        except SolveError:
            point, kind = self._nearest(on_recovery=True), "recovery"
        self._feasible = [replace(point, duals=None)]
        if point.shortfall < 1e-7:
            return
        problem.restore(point)
        reached = zip(plant.targets, getattr(problem.sheet.accounts, kind), strict=True)
        target, value = max(reached, key=lambda pair: getattr(pair[0], kind) - pair[1].value)
        if kind == "purity" and plant.relax_purity:
            self.purity_limit, problem.purity_allowance = value.value, point.shortfall + PURITY_MARGIN
            return
        given = f" at a recovery of {target.recovery:.4g}" if kind == "purity" and target.recovery else ""
        raise SolveError(
            f"{plant.name} cannot reach a {target.gas} {kind} of {getattr(target, kind):.6g} in '{target.stream}'. "
            f"Within its bounds the most is {value.value:.5f}{given}. Lower the target, or widen the bounds."
        )

    def optimum(self, aim: Aim, also: Iterable[Point] = ()) -> Point:
        if self.plant.relax_purity and not self._feasible:
            self._find_feasible()
        try:
            return self._other_side_of_dew(aim, self.best(aim, [*also, *self._feasible, *self.starts]))
        except SolveError as error:
            if not any(target.purity or target.recovery for target in self.plant.targets):
                raise SolveError(
                    f"{error} With no purity or recovery in [targets], nothing holds the design."
                ) from None
            if self._feasible:
                raise
        self._find_feasible()
        try:
            return self.best(aim, self._feasible)
        except SolveError:
            if aim != Aim():
                raise
        return self._towards_least_objective(self._feasible[0])

    def _towards_least_objective(self, point: Point) -> Point:
        """Where ever more area saves ever less, put a price on area, and lower it for as long as IPOPT converges."""
        price, point = 0.01, self.problem.solve(Aim(area=0.01), point)
        with suppress(SolveError):
            for lower in (3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 0.0):
                point, price = self.problem.solve(Aim(area=lower), point), lower
        if price:
            self.doubts.append(
                f"This may not be the very least: IPOPT did not converge beyond where 1% more area saves {price:g}%."
            )
        return point

    def _other_side_of_dew(self, aim: Aim, point: Point) -> Point:
        """A wet gas can be compressed cold, to dry it, or hot, to save heat. Each is a local optimum, so try both."""
        for end, free in self.problem.free.items():
            unit = self.plant.units[end[0]]
            if unit.kind == "compressor" and unit.knockout and end[1] == "inlet_temperature":
                hot = point.decisions[end] > (free.low + 3 * free.high) / 4
                values = point.decisions | {end: free.start or free.low if hot else free.high}
                with suppress(SolveError):
                    other = self.problem.solve(aim, self.start(values=values), False, PATIENCE)
                    if other.merit(aim, point) < point.merit(aim, point) - 1e-4:
                        point = self.winner(aim, [other, point])
        return point

    def least_area(self, beside: Point, starts: list[Point]) -> Point:
        """From `beside`, which meets the targets, and from `starts`.

        Each goes first to where area matters 30 times more than power: from afar, IPOPT wanders among designs of
        nearly the same area.
        """
        nearly = replace(LEAST_AREA, objective=0.03)
        found = self._quickly(nearly, [replace(beside, duals=None), *starts])
        found.sort(key=lambda p: p.merit(LEAST_AREA, beside))
        distinct = {f"{p.area:.3g} {p.objective:.3g}": p for p in found[::-1] if p.area < 1.05 * found[0].area}
        with suppress(SolveError):
            if rough := self._quickly(LEAST_AREA, distinct.values()):
                return self.winner(LEAST_AREA, rough)
        point, reached = beside, math.inf
        with suppress(SolveError):
            point, reached = (self.winner(nearly, found), nearly.objective) if found else (point, reached)
        for weight in (3.0, 1.0, 0.5, 0.2, 0.1, 0.03, 0.01, 3e-3, LEAST_AREA.objective):
            with suppress(SolveError):
                if weight < reached:
                    point, reached = self.problem.solve(replace(LEAST_AREA, objective=weight), point), weight
        if reached > 0.01 and starts:
            self.doubts.append(
                f"IPOPT did not converge at the very least area, which may be below {point.area:.5g} m2."
            )
        return point

    def optimise(self, cap: float | None = None, also: Iterable[Point] = ()) -> Point:
        """The least objective, on at most `cap` m2."""
        if flat := self.problem.objective_is_flat():
            self.doubts.append(f"{self.plant.name} takes no power in any design, so this is the one of least area.")
        free = self.optimum(LEAST_AREA if flat else Aim(), also)
        if cap is None or free.area <= cap:
            return free
        least = self.least_area(free, self.starts)
        if least.area > cap * (1 + 1e-7):
            raise SolveError(
                f"{self.plant.name} needs at least {_rounded_up(least.area)} m2 to meet its targets, and the cap is "
                f"{cap:.6g} m2. Raise the cap."
            )
        if least.area > cap * (1 - 1e-6):
            return least
        return self.optimum(Aim(cap=cap), [free, least])

    def simulate(self) -> Point:
        """Hold each decision that has a start value. Find the others: the least area that meets the targets."""
        problem, plant = self.problem, self.plant
        held = {end: free.start for end, free in problem.free.items() if free.start is not None}
        loose = [".".join(end) for end in problem.free if end not in held]
        wanted = sum(bool(target.purity) + bool(target.recovery) for target in plant.targets)
        if plant.form != "design" and len(loose) > wanted:
            raise InputError(
                f"too few specifications to simulate: {', '.join(loose)} {'have' if loose[1:] else 'has'} no start "
                f"value, and there {'is' if wanted == 1 else 'are'} {wanted} target{'s' * (wanted != 1)} to find them "
                "from. Give start values, or use optimise."
            )
        problem.hold(held)
        if plant.form == "design" and not any(name.endswith(".area") for name in loose):
            loose = []
        if not loose:
            self.start()
            return problem.solve(Aim(targets=False))
        self.starts = [self.start(Recipe(None, shares)) for shares in ((0.9, 0.9), (0.4, 0.9))]
        try:
            return self.optimum(LEAST_AREA)
        except SolveError as error:
            raise SolveError(f"With its decisions held at their start values, {error} Or use optimise.") from None


def _rounded_up(area: float) -> str:
    """To five figures, so that the figure shown is a cap that works."""
    step = 10.0 ** (math.floor(math.log10(area)) - 4)
    return f"{math.ceil(area / step) * step:.{5 if not 1 <= area < 1e7 else 7}g}"
