"""Right-angled lines between ports, round whatever is in the way: the cheapest paths on a grid."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

GRID = 10
LEFT, RIGHT, UP, DOWN = (-1, 0), (1, 0), (0, -1), (0, 1)
# Costs, beside 1 for each step. Nothing is forbidden outright, so that every line has a path.
TURN, CLOSE, SHARED, BLOCKED = 5.0, 0.4, 2e3, 1e5

Box = tuple[float, float, float, float]  # left, top, right and bottom
Line = list[tuple[int, int]]


class Port(NamedTuple):
    x: int
    y: int
    side: tuple[int, int]  # the way that it faces

    def moved(self, x: int, y: int) -> "Port":
        return Port(self.x + x, self.y + y, self.side)

    @property
    def cell(self) -> tuple[int, int, int]:
        """The one just outside it: its column, its row, and 1 if a line there is upright."""
        return self.x // GRID + self.side[0], self.y // GRID + self.side[1], abs(self.side[1])


class Wanted(NamedTuple):
    """A line from one of `starts` to one of `ends`, which goes up to so many steps out of its way to cross no other."""

    starts: Sequence[Port]
    ends: Sequence[Port]
    detour: float


class _Grid:
    """Each point is two nodes, one for level lines and one for upright ones. `cost` is that of entering each."""

    def __init__(self, width: int, height: int, boxes: Sequence[Box]) -> None:
        self.cost = np.ones((width // GRID + 1, height // GRID + 1, 2))
        self.crossing = np.zeros_like(self.cost)
        self.crossing[:, : int(min(box[1] for box in boxes)) // GRID] = (
            0.02  # between the rows is better than over them
        )
        for box in boxes:
            self._near(box, 12, CLOSE)
            self._near(box, 3, BLOCKED)
        self.nodes = n = np.arange(self.cost.size).reshape(self.cost.shape)
        steps = [(n[:-1, :, 0], n[1:, :, 0], 1e-9), (n[:, :-1, 1], n[:, 1:, 1], 1e-9), (n[..., 0], n[..., 1], TURN)]
        one, other = np.concatenate([np.stack([a.ravel(), b.ravel()]) for a, b, _ in steps], axis=1)
        extra = np.concatenate([np.full(a.size, cost) for a, _, cost in steps])
        self.graph = coo_array((np.tile(extra, 2), (np.r_[one, other], np.r_[other, one]))).tocsr()
        self.extra = self.graph.data.copy()

    def _near(self, box: Box, margin: float, cost: float) -> None:
        left, top = (max(math.ceil((edge - margin) / GRID), 0) for edge in box[:2])
        right, bottom = (math.floor((edge + margin) / GRID) + 1 for edge in box[2:])
        self.cost[left:right, top:bottom] += cost

    def _straight(self, starts: Sequence[Port], ends: Sequence[Port]) -> Line | None:
        for a, b in ((a, b) for a in starts for b in ends if a.y == b.y and a.side[0] == -b.side[0] != 0):
            low, high = sorted((a.cell[0], b.cell[0]))
            if (b.x - a.x) * a.side[0] > GRID and self.cost[low : high + 1, a.cell[1], 0].max() < SHARED:
                return [(a.x, a.y), (b.x, b.y)]
        return None

    def _cheapest(self, starts: Sequence[Port], ends: Sequence[Port], detour: float) -> Line:
        self.graph.data = self.extra + (self.cost + detour * self.crossing).ravel()[self.graph.indices]
        free = [port for port in starts if self.cost[port.cell] < SHARED] or starts
        first = {int(self.nodes[port.cell]): port for port in free}
        for limit in (
            2 * math.dist(starts[0][:2], ends[0][:2]) / GRID + 4 * detour,
            np.inf,
        ):  # most lines are short, and need not search a large sheet
            cost, before, _ = dijkstra(
                self.graph, indices=[*first], return_predecessors=True, min_only=True, limit=limit
            )
            if cost[node := self.nodes[(end := min(ends, key=lambda port: cost[self.nodes[port.cell]])).cell]] < np.inf:
                break
        path = [node]
        while before[path[-1]] >= 0:
            path.append(before[path[-1]])
        cells = [divmod(int(each) // 2, self.cost.shape[1]) for each in reversed(path)]
        corners = [(GRID * a[0], GRID * a[1]) for a, b in pairwise(cells) if a == b]
        return [first[int(path[-1])][:2], *corners, end[:2]]

    def _take(self, line: Line) -> None:
        for a, b in pairwise(line):
            (left, right), (top, bottom) = (sorted((a[i] // GRID, b[i] // GRID)) for i in (0, 1))
            upright = int(left == right)
            self.cost[left : right + 1, top : bottom + 1, upright] += SHARED
            self.crossing[left : right + 1, top : bottom + 1, 1 - upright] += 1
            wide, tall = (
                slice(max(low - d, 0), high + 1 + d)
                for low, high, d in ((left, right, upright), (top, bottom, 1 - upright))
            )
            self.cost[wide, tall, upright] += CLOSE

    def reserve(self, ports: Sequence[Port], sign: int) -> None:
        """The way out of a port is kept clear for its own line."""
        if len(ports) == 1:
            self.cost[ports[0].cell[:2]] += sign * SHARED

    def route(self, wanted: Wanted, only_straight: bool) -> Line | None:
        starts, ends, _ = wanted
        for ports in (starts, ends):
            self.reserve(ports, -1)
        if line := self._straight(starts, ends) or (None if only_straight else self._cheapest(*wanted)):
            self._take(line)
        for ports in () if line else (starts, ends):
            self.reserve(ports, 1)
        return line


def routed(width: int, height: int, boxes: Sequence[Box], lines: Sequence[Wanted]) -> list[Line]:
    """The corners of each line. Those that can run straight go first, and then the rest in their order."""
    grid = _Grid(width, height, boxes)
    for ports in (ports for line in lines for ports in (line.starts, line.ends)):
        grid.reserve(ports, 1)
    straight = [grid.route(line, only_straight=True) for line in lines]
    return [found or grid.route(line, only_straight=False) or [] for found, line in zip(straight, lines, strict=True)]
