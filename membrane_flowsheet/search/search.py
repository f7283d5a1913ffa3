"""The best design of a plant: descents from several cold starts, and the reason where there is none."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice

from ..errors import SolveError
from ..flowsheet.aim import RANKS, Aim
from ..flowsheet.equations import Equations, Point
from ..flowsheet.passes import first_pass, refined
from ..physics.mesh import mesh_error
from ..plant.plant import Plant
from ..plant.site import Draw, Solution
from . import verdicts
from .descent import Descent, Found

DRAWS = 16  # cold starts, at most
SAME = 3e-4  # how near, relatively, two optima are that count as one
PURITY_MARGIN = 1e-3  # a design that may settle for less purity is optimised this far below the most that it reaches


@dataclass
class Optimum:
    """A design on accurate meshes, for IPOPT to confirm."""

    plant: Plant
    solution: Solution
    aim: Aim
    prices: list[verdicts.Price] = field(default_factory=list)
    starts: int = 0
    reached: int = 0  # how many of the starts ended here
    others: list[dict[str, float]] = field(default_factory=list)  # the measures of the other local optima
    purity_limit: float | None = None


class Search:
    def __init__(self, plant: Plant, equations: Equations | None = None, draws: int = DRAWS) -> None:
        """`equations` are those of a plant of the same structure, to save compiling them."""
        whole = [s for target in plant.targets if (s := target.least.get("purity")) and s.value == 1]
        plant = plant.held({setting.key: 1 - 1e-7 for setting in whole if plant.relax_purity})
        self.plant, self.equations = plant, equations or Equations(plant)
        self.equations.take(plant)
        self.draws = draws
        self.purity_limit: float | None = None
        self.ends: list[Found] = []  # of the latest call of `best`
        self._drawn: dict[int, Point | None] = {}
        self._near: Solution | None = None
        self._failures: dict[int, SolveError] = {}

    def starts(self) -> Iterator[Point]:
        for number in range(self.draws):
            if number not in self._drawn:
                try:
                    self._near = first_pass(self.plant, Draw(number), self._near)
                    self._drawn[number] = self.equations.start(self._near)
                except SolveError as error:
                    self._drawn[number], self._failures[number] = None, error
            if point := self._drawn[number]:
                yield point

    def descend(self, aim: Aim, start: Point | Found) -> Found | None:
        descent = Descent(self.equations, aim)
        return descent.run(start) if isinstance(start, Point) else descent.run(start.point, step=start.step)

    def _enough(self, ends: list[Found]) -> bool:
        """Three starts that agree will do. Each other optimum that turns up asks for two more."""
        if not (feasible := [end.value for end in ends if end.feasible]):
            return False
        if not self.plant.decisions:  # there is only a steady state to find
            return True
        optima = len(distinct(ends))
        return sum(value < min(feasible) + SAME for value in feasible) >= 2 and len(feasible) >= 1 + 2 * optima

    def _neighbours(self, point: Point) -> Iterator[Point]:
        """A wet gas can be compressed cold, to dry it, or hot, to save heat. So try each temperature's other end."""
        equations = self.equations
        for i, handle in enumerate(equations.handles):
            if self.plant.settings[handle.key].kind == "temperature" and self._wet:
                u, low, high = point.u.copy(), equations.lower[i], equations.upper[i]
                u[i] = (low + high) / 2 if u[i] > (low + 3 * high) / 4 else high
                if moved := equations.walk(point, u):
                    yield moved

    @cached_property
    def _wet(self) -> bool:
        return any(getattr(unit, "knockout", False) for unit in self.plant.units.values())

    def best(self, aim: Aim, warm: Iterable[Point] = ()) -> list[Found]:
        """The distinct optima on rough meshes, best first."""
        for target in self.plant.targets if "purity" not in aim.ignore else ():
            target.check_wholes(self.plant)
        ends: list[Found] = []
        for start in chain(warm, self.starts()):
            ends += filter(None, [self.descend(aim, start)])
            if len(ends) == 2 and not distinct(
                ends
            ):  # see whether there is any design, before more is spent on the best
                ends += filter(None, [self.descend(aim, self._feasible_start(aim, ends))])
            if self._enough(ends):
                break
        if len(ends) < 2 and not distinct(ends):
            ends += filter(None, [self.descend(aim, self._feasible_start(aim, ends))])
        if not distinct(ends):
            raise SolveError(verdicts.no_answer(self.plant, len(ends)))
        self.ends = self.improved(aim, ends)
        return distinct(self.ends)

    def improved(self, aim: Aim, ends: list[Found]) -> list[Found]:
        """With the ends of descents from the neighbours of the best, for as long as those lead to a better."""
        tried = float("inf")
        while (optima := distinct(ends)) and optima[0].value < tried - SAME:
            tried = optima[0].value
            ends = [*ends, *filter(None, (self.descend(aim, start) for start in self._neighbours(optima[0].point)))]
        return ends

    def _feasible_start(self, aim: Aim, ends: list[Found]) -> Point:
        """Meet the limits rank by rank. Where one cannot be met, the nearest point to it gives the verdict."""
        if not ends:
            raise SolveError(verdicts.no_start(self.plant, self._failures))
        points = [end.point for end in ends]
        for i, rank in enumerate(RANKS):
            if rank in aim.ignore or not any(limit.rank == rank for limit in self.equations.limits):
                continue
            nearly = Aim(soft=rank, ignore=(*aim.ignore, *RANKS[i + 1 :]))
            tried: list[Found] = []
            for point in chain(points, islice(self.starts(), 1, None)):
                tried += filter(None, [self.descend(nearly, point)])
                if (found := distinct(tried)) and (
                    found[0].shortfall < 1e-6 or (len(tried) > 4 and self._enough(tried))
                ):
                    break
            if not (found := distinct(tried)):
                raise SolveError(verdicts.no_answer(self.plant, len(tried)))
            if found[0].shortfall > 1e-6 and (nearest := self.polished(nearly, found[0]))[0].shortfall > 1e-6:
                if not (nearest[0].converged and nearest[0].feasible):
                    raise SolveError(verdicts.no_answer(self.plant, len(ends)))
                if rank == "purity" and self.plant.relax_purity and self.purity_limit is None:
                    self._settle_for(nearest[1])
                else:
                    raise SolveError(verdicts.out_of_reach(self.equations, rank, *nearest))
            points = [found[0].point]
        return points[0]

    def _settle_for(self, nearest: Solution) -> None:
        plant = self.plant
        reached = {t.least["purity"]: t.reached("purity", plant, nearest) for t in plant.targets if "purity" in t.least}
        worst = max(reached, key=lambda setting: setting.value - reached[setting])
        self.purity_limit = reached[worst]
        self.plant = plant.held({s.key: s.value - (worst.value - reached[worst]) - PURITY_MARGIN for s in reached})
        self.equations.take(self.plant)

    def polished(self, aim: Aim, found: Found, elements: Mapping[str, int] | None = None) -> tuple[Found, Solution]:
        """The same optimum on meshes that meet the tolerance there: an optimiser exploits mesh error."""
        plant, equations, counts = self.plant, self.equations, dict(elements or {})
        for _ in range(6):
            profiles = [
                refined(plant, name, profile, max(counts.get(name, 0), len(profile.widths) + 3 * profile.damped))[0]
                for name, profile in zip(equations.links, found.point.profiles, strict=True)
            ]
            point = equations.with_profiles(found.point, profiles)
            if not (again := point and Descent(equations, aim).run(point, True, found.step)):
                break
            found, solution = again, equations.solution(again.point)
            solution.errors = {name: mesh_error(profile) for name, profile in solution.profiles.items()}
            if max(solution.errors.values(), default=0) <= (1e300 if plant.mesh_elements else plant.mesh_tolerance):
                return found, solution
        raise SolveError(
            f"No answer was found for {plant.name}: its meshes would not settle. Try narrower bounds on its areas."
        )

    def finished(self, aim: Aim, found: Found, elements: Mapping[str, int] | None = None) -> Optimum:
        fine, solution = self.polished(aim, found, elements)
        if not fine.feasible:
            raise SolveError(verdicts.no_answer(self.plant, len(self.ends)))
        prices = verdicts.prices(self.equations, fine, aim) if fine.priced else []
        prices = verdicts.with_partners(prices, self.equations, fine, aim)
        return Optimum(self.plant, solution, aim, prices, purity_limit=self.purity_limit)

    def finish_each(self, aim: Aim, optima: list[Found], elements: Mapping[str, int]) -> Iterator[Optimum | SolveError]:
        """The best few, each only when it is asked for."""
        for found in islice(optima, 3):
            try:
                others = [self.equations.measures(other.point) for other in optima if other is not found]
                reached = sum(end.feasible and abs(end.value - found.value) < SAME for end in self.ends)
                yield replace(
                    self.finished(aim, found, elements), others=others, reached=reached, starts=len(self.ends)
                )
            except SolveError as error:
                yield error


def distinct(ends: Iterable[Found]) -> list[Found]:
    """Those that meet the limits, best first, with one of each value."""
    found: list[Found] = []
    for end in sorted((end for end in ends if end.feasible), key=lambda end: end.value):
        if not found or (end.value > found[-1].value + SAME and end.converged):
            found.append(end)
    return found
