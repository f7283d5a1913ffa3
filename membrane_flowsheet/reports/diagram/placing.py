"""Where each unit and each label stands. A long plant is folded into rows, and Graphviz lays out each."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import networkx as nx
import pygraphviz

from .routing import GRID, Box

WIDE, NARROW = 1380, 1060  # the most for a row: across a landscape page, or a portrait one if there are over two
SPACE = 20  # between one branch and the next


class Link(NamedTuple):
    """Between a unit and the label of one of its streams, each known by its place in the list of boxes."""

    unit: int
    label: int
    leaving: bool
    ahead: bool  # whether the label stands right of the unit: an outlet's does, unless it is a recycle
    tight: bool  # whether they belong side by side
    side: int | None  # -1 for a label above the unit's main line, 0 on it, 1 below, and 2 under the unit; or any
    bond: int  # what it costs to end a row between them

    @property
    def ends(self) -> tuple[int, int]:
        return (self.unit, self.label) if self.ahead else (self.label, self.unit)


class Placed(NamedTuple):
    centres: dict[int, tuple[int, int]]
    width: int
    height: int


class _Layers(NamedTuple):
    columns: dict[int, int]
    heights: dict[int, int]  # of each one's main line


def _up(length: float) -> int:
    return GRID * math.ceil(length / GRID)


def _layered(boxes: Mapping[int, Box], links: Sequence[Link], columns: Mapping[int, int]) -> _Layers:
    """Labels that have the same `columns` are kept in the order of their ports. Graphviz gets no user's text."""
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir="LR", nodesep=SPACE / 72, splines="none")
    for i, box in boxes.items():
        graph.add_node(i, shape="box", label="", fixedsize="true", width=1, height=2 * max(-box[1], box[3]) / 72)
    for link in links:
        port = {"tailport" if link.ahead else "headport": "s" if link.side > 0 else "n"} if link.side else {}
        graph.add_edge(*link.ends, weight=(1 + 2 * link.tight) * (10 if link.side == 0 else 1), **port)
    ordered = sorted((k.unit, columns[k.label], k.side, k.label) for k in links if columns and k.side is not None)
    for _, labels in groupby(ordered, key=lambda each: each[:2]):
        for upper, lower in (pair for pair in pairwise(labels) if pair[0][2] < pair[1][2]):
            graph.add_subgraph(rank="same").add_edge(upper[3], lower[3])
    graph.layout("dot")
    found = {i: [*map(float, graph.get_node(i).attr["pos"].split(","))] for i in boxes}
    graph.close()
    xs = sorted({round(x) for x, _ in found.values()})
    return _Layers(
        {i: xs.index(round(x)) for i, (x, _) in found.items()},
        {i: -GRID * round(y / GRID) for i, (_, y) in found.items()},
    )


def _widths(boxes: Mapping[int, Box], links: Sequence[Link], layers: _Layers) -> list[tuple[int, int]]:
    """Of the gap before each column, with room for the lines that must turn there; and of half the column."""
    columns, halves, turning = layers.columns, Counter[int](), Counter[int]()
    for i, box in boxes.items():
        halves[columns[i]] = max(halves[columns[i]], _up(max(-box[0], box[2]) - 4))
    for link in (link for link in links if link.unit in boxes):
        level = link.side == 0 and layers.heights[link.unit] == layers.heights.get(link.label)
        turning[columns[link.unit] + link.leaving] += not (level or (link.side or 0) > 1)
    return [(GRID * (1 + turning[column]), halves[column]) for column in range(max(columns.values()) + 1)]


def _rows(boxes: Mapping[int, Box], links: Sequence[Link], most: int) -> dict[int, int]:
    """Few rows, of like widths, with few lines from one to the next. Short side branches stay with their unit."""
    owners = {link.label: link.unit for link in links if link.tight}
    graph = nx.DiGraph()
    graph.add_nodes_from(i for i in boxes if i not in owners)
    joins = [(*(owners.get(end, end) for end in link.ends), link.bond) for link in links if not link.tight]
    graph.add_edges_from((a, b) for a, b, _ in joins if a != b)
    order = [*nx.lexicographical_topological_sort(graph, key=lambda i: (len(nx.descendants(graph, i)), i))]
    place, crossing, labels = {unit: k for k, unit in enumerate(order)}, Counter[int](), Counter[tuple[int, bool]]()
    for a, b, bond in joins:
        crossing.update(dict.fromkeys(range(place[a] + 1, place[b] + 1), bond))
    for link in (link for link in links if link.tight):
        labels[link.unit, link.ahead] = max(labels[link.unit, link.ahead], int(2 * boxes[link.label][2]) + 2 * GRID)
    best = {0: (0.0, [0])}  # by where it ends: the least cost of the rows so far, and where each begins
    for start in range(len(order)):
        reached: dict[int, float] = {}
        for end, unit in enumerate(order[start:], start + 1):
            before = max([labels[unit, False], *(reached.get(each, 0) for each in graph.predecessors(unit))])
            reached[unit] = before + 2 * boxes[unit][2] + GRID + labels[unit, True]
            if (width := max(reached.values())) > most and end > start + 1:
                break
            cost = best[start][0] + 2 + crossing[start] + 3 * (1 - width / most) ** 2
            best[end] = min(best.get(end, (math.inf, [])), (cost, [*best[start][1], end]))
    return {i: sum(cut <= place[owners.get(i, i)] for cut in best[len(order)][1]) - 1 for i in boxes}


def placed(sizes: Sequence[Box], links: Sequence[Link]) -> Placed:
    """Each box is about its own centre."""
    rows = _rows(boxes := dict(enumerate(sizes)), links, WIDE)
    rows = _rows(boxes, links, NARROW) if max(rows.values()) > 1 else rows
    upwards = {link.label for link in links if link.ahead and rows[link.unit] < rows[link.label] and not link.tight}
    links = [link._replace(side=-1) if link.label in upwards and link.side is None else link for link in links]
    lanes = Counter(row for k in links for row in range(rows[k.ends[0]], rows[k.ends[1]]))
    margin = GRID * (3 + max(lanes.values(), default=0))
    centres, right, top = {}, 0, margin
    for row in range(max(rows.values()) + 1):
        own = {i: box for i, box in boxes.items() if rows[i] == row}
        inside = [link for link in links if link.unit in own and link.label in own]
        layers = _layered(own, inside, _layered(own, inside, {}).columns)
        widths = _widths(own, links, layers)
        edges = [*accumulate((gap + 2 * half for gap, half in widths), initial=margin - widths[0][0])]
        shift = top - min(layers.heights[i] - _up(-box[1]) for i, box in own.items())
        for i, column in layers.columns.items():
            centres[i] = edges[column + 1] - widths[column][1], layers.heights[i] + shift
        right = max(right, edges[-1])
        top = max(centres[i][1] + _up(box[3]) for i, box in own.items()) + GRID * (2 + lanes[row])
    return Placed(centres, right + margin, top + margin)
