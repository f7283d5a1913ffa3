"""The front of objective against area, by epsilon-constraint: each point is the optimum under a cap on the area."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import SolveError
from .problem import Aim, Point
from .search import PATIENCE, Search

PILOT_POINTS = 5  # they give the front's shape, and are searched from both sides
EVENNESS = 0.15  # how far from its place, as a share of the spacing, a point may lie


@dataclass
class Node:
    """The best known design under a cap. Where it uses less area than that, the front has a gap."""

    cap: float
    point: Point

    @property
    def slack(self) -> bool:
        return self.point.area < self.cap * (1 - 1e-5)


class Tracer:
    def __init__(self, search: Search, tick: Callable[[], object]) -> None:
        self.search, self.tick = search, tick
        self.failures: dict[float, str] = {}
        free = search.optimum(Aim())
        least = search.least_area(free)
        self.nodes = [Node(least.area, least), Node(free.area, free)]

    def _places(self) -> np.ndarray:
        """Each node's distance along the front, with both objectives scaled to 0..1. Gaps count for nothing."""
        caps, values = np.array([(node.cap, node.point.objective) for node in self.nodes]).T
        steps = np.hypot(np.diff(caps) / np.ptp(caps), np.diff(values) / (np.ptp(values) or 1))
        return np.concatenate([[0], np.cumsum(steps * [not node.slack for node in self.nodes[1:]])])

    def _differ(self, a: Point, b: Point) -> bool:
        """Whether two neighbours may be on different branches: some decision jumps between them."""
        for end, free in self.search.problem.free.items():
            span = (
                max(a.area, b.area)
                if end[1] == "area"
                else min(free.high - free.low, max(a.decisions[end], b.decisions[end]))
            )
            if abs(a.decisions[end] - b.decisions[end]) > 0.35 * span:
                return True
        return False

    def _add(self, cap: float, thorough: bool = False) -> None:
        i = int(np.searchsorted([node.cap for node in self.nodes], cap).clip(1, len(self.nodes) - 1))
        left, right = self.nodes[i - 1].point, self.nodes[i].point
        starts = sorted([left, right], key=lambda p: abs(np.log(p.area / cap)))
        aim = Aim(cap=cap)
        try:
            if thorough or self._differ(left, right):
                point = self.search.best(aim, starts + self.search.starts[:1] * thorough)
            else:
                point = self.search.reach(aim, starts[0])
        except SolveError:
            try:
                point = self.search.best(aim, [starts[1], *self.search.starts])
            except SolveError as error:
                self.failures[cap] = str(error)
                return
        self.nodes.insert(i, Node(cap, point if point.objective <= left.objective else left))
        self._spread(i)
        self.tick()

    def _spread(self, i: int) -> None:
        """A node that beats what its neighbours suggest is on a better branch. Follow that both ways."""
        for step in (1, -1):
            k = i
            while 0 < k + step < len(self.nodes):
                here, there = self.nodes[k].point, self.nodes[k + step]
                last = k + step == len(self.nodes) - 1
                if not (here.objective < there.point.objective and step > 0):
                    if last or not self._differ(here, there.point) or not self._below_chord(k):
                        break
                better = here if step > 0 else None
                with suppress(SolveError):
                    better = self.search.problem.solve(Aim(cap=None if last else there.cap), here, True, PATIENCE)
                if better is None or better.objective > there.point.objective - 1e-6 * abs(better.objective):
                    break
                self.nodes[k + step] = Node(better.area if last else there.cap, better)
                k += step
        end = self.nodes[-1]
        self.nodes = [node for node in self.nodes[:-1] if node.cap < end.cap * (1 - 1e-6)] + [end]

    def _below_chord(self, k: int) -> bool:
        """Whether node k is a new design, and not merely one between its neighbours."""
        sides = (self.nodes[k - 1].point, self.nodes[min(k + 1, len(self.nodes) - 1)].point)
        return all(self._differ(self.nodes[k].point, side) for side in sides) or self._differ(*sides)

    def _single(self) -> bool:
        least, free = self.nodes[0].point, self.nodes[-1].point
        return (
            len(self.nodes) < 2
            or free.area < least.area * (1 + 1e-4)
            or least.objective <= free.objective + 1e-7 * abs(free.objective)
        )

    def trace(self, count: int) -> tuple[list[Point], list[tuple[float, str]]]:
        """`count` points, evenly spread, and the caps of any that could not be found, with the reasons."""
        for _ in range(PILOT_POINTS if count > 2 else 0):
            if not self._single():
                i = int(np.argmax(np.diff(self._places())))
                cap = float(np.sqrt(self.nodes[i].cap * self.nodes[i + 1].cap))
                self._add(
                    cap * (1 + 0.01 * sum(abs(failed / cap - 1) < 0.1 for failed in self.failures)), thorough=True
                )
        for _ in range(8):
            if self._single():
                return [min((node.point for node in self.nodes), key=lambda p: p.objective)], []
            chosen, missing = self._choose(count)
            if not missing:
                break
            for cap in sorted(missing, reverse=True):
                while cap in self.failures:
                    cap *= 1 + 1e-4
                if self.nodes[0].cap < cap < self.nodes[-1].cap:
                    self._add(cap)
        else:
            chosen, missing = self._choose(count, 0.5)
        reasons = [min(self.failures.items(), key=lambda f: abs(f[0] - cap), default=(0, "")) for cap in missing]
        return chosen, [
            (cap, why or "no further design was found here.") for cap, (_, why) in zip(missing, reasons, strict=True)
        ]

    def _choose(self, count: int, evenness: float = EVENNESS) -> tuple[list[Point], list[float]]:
        """The nodes that lie near enough to the even places, and the caps of the places that have none."""
        places = self._places()
        best = np.minimum.accumulate([np.inf, *(node.point.objective for node in self.nodes)])
        usable = [i for i, node in enumerate(self.nodes) if node.point.objective < best[i] and not node.slack]
        spacing, chosen, missing = places[-1] / (count - 1), [], []
        for place in np.linspace(0, places[-1], count):
            i = min(usable, key=lambda i: abs(places[i] - place))
            if abs(places[i] - place) < evenness * spacing:
                chosen.append(self.nodes[i].point)
            else:
                k = int(np.searchsorted(places, place).clip(1, len(places) - 1))
                missing.append(
                    float(np.interp(place, places[k - 1 : k + 1], [self.nodes[k - 1].cap, self.nodes[k].cap]))
                )
        return chosen, missing
