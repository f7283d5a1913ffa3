"""From sheets to scenes. Each stream passes through its label, which is placed as a unit is, so no two can overlap."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from .placing import Link, placed
from .routing import GRID, LEFT, RIGHT, Box, Line, Port, Wanted, routed
from .scene import INK, LINE_HEIGHT, Group, Scene, Shape, Text, text_width
from .sheet import Sheet, Words
from .symbols import PLAIN, Symbol, arrowhead, symbol

RECYCLE = "#0b7285"
DIAMOND = 9  # half the height of the mark that holds a stream's number
DRAIN = 14  # the length of the arrow for water
STARTS_A_ROW = {"mixer": 1, "compressor": 1, "vacuum_pump": 3}  # the lower the better: a stage then keeps its machines
Part = tuple[str, str]  # "unit" or "stream", and its name


def _recycles(sheet: Sheet) -> set[str]:
    """Streams that close a loop. Those that lead further from the feeds are the last to be taken for one."""
    links = {name: (ends["from"][0], ends["to"][0]) for name, ends in sheet.connections.items() if ends["to"]}
    every, forward, back = nx.MultiDiGraph(), nx.DiGraph(), set()
    for name, link in links.items():  # a sweep, or the hot side of an exchanger, is not the main way through a plant
        every.add_edge(*link, weight=100 if (sheet.connections[name]["to"] or "")[-1] in ("sweep", "hot_inlet") else 1)
    feeds = [node for node in every if node not in sheet.units]
    depth = Counter(nx.multi_source_dijkstra_path_length(every, feeds) if feeds else {})
    forward.add_nodes_from(every)
    for name, (source, target) in sorted(
        links.items(), key=lambda link: (depth[link[1][1]] <= depth[link[1][0]], depth[link[1][0]])
    ):
        if nx.has_path(forward, target, source):
            back.add(name)
        else:
            forward.add_edge(source, target)
    return back


def _texts(words: Words, top: float, bottom: float) -> Iterator[Text]:
    """About (0, 0): some lines end at `top`, and the others begin at `bottom`."""
    over = [*((text, True) for text in words.name), *((text, False) for text in words.above)]
    over = [line for line in over if line[0]]
    yield from (Text(0, top - 4 - LINE_HEIGHT * i, *line) for i, line in enumerate(reversed(over)))
    yield from (Text(0, bottom + 11 + LINE_HEIGHT * i, text) for i, text in enumerate(words.below) if text)


def _around(boxes: Sequence[Box]) -> Box:
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def _boxes(texts: Iterator[Text]) -> list[Box]:
    return [(-(half := text_width(t.text, t.bold) / 2), t.y - 10, half, t.y + 3) for t in texts]


def _caption(words: Words, drawn: Symbol) -> Iterator[Text]:
    return _texts(words, drawn.box[1] - drawn.headroom, drawn.box[3] + DRAIN)


class _Layout(NamedTuple):
    """One for all the sheets of a plant, with room for the longest words of any."""

    centres: dict[Part, tuple[int, int]]
    lines: dict[str, Line]
    recycles: set[str]
    box: Box


def _symbols(sheet: Sheet) -> dict[str, Symbol]:
    inlets, outlets = (
        Counter(end[0] for ends in sheet.connections.values() if (end := ends["to"] if entering else ends["from"]))
        for entering in (True, False)
    )
    return {name: symbol(kind, inlets[name], outlets[name]) for name, kind in sheet.kinds.items()}


class _Joint(NamedTuple):
    """One end of a stream, at a unit."""

    stream: str
    unit: str
    places: Sequence[Port]
    link: Link


def _joints(sheet: Sheet, order: Mapping[Part, int], recycles: set[str]) -> Iterator[_Joint]:
    """On each side of a unit, the first stream that can is put on its main line."""
    symbols, main = _symbols(sheet), set[tuple[str, bool]]()
    for name, ends in sorted(sheet.connections.items(), key=lambda item: item[0] in recycles):
        for leaving, (unit, port) in ((True, ends["from"]), (False, ends["to"] or ("", ""))):
            if unit not in symbols:
                continue
            places, back = symbols[unit].places(port, leaving), name in recycles
            side = None if places[1:] or not places[0].y else -1 if places[0].y < 0 else 1 + places[0].side[1]
            if side is None and back:
                side = -1 if port == "retentate" else None
            elif side is None and (unit, leaving) not in main:
                side = 0
                main.add((unit, leaving))
            tight = leaving or ends["from"][0] not in symbols
            bond = 1 if back else STARTS_A_ROW.get(sheet.kinds[unit], 5)
            link = Link(order["unit", unit], order["stream", name], leaving, leaving != back, tight, side, bond)
            yield _Joint(name, unit, places, link)


def _parts(sheets: Sequence[Sheet]) -> dict[Part, list[Box]]:
    """What lines must keep clear of, about the centre of each unit and each label."""
    parts = {}
    for name, drawn in _symbols(sheets[0]).items():
        captions = {box for sheet in sheets for box in _boxes(_caption(sheet.units[name], drawn))}
        drain = [(-4, 0, 4, drawn.box[3] + DRAIN)] * any(sheet.units[name].below for sheet in sheets)
        parts["unit", name] = [drawn.box, *captions, *drain]
    for name in sheets[0].connections:
        words = [box for sheet in sheets for box in _boxes(_texts(sheet.streams[name], -DIAMOND, DIAMOND))]
        _, top, right, bottom = _around([(-30, -DIAMOND, 30, DIAMOND), *words])
        half = GRID * math.ceil((right - 4) / GRID)
        parts["stream", name] = [(-half, top, half, bottom)]
    return parts


def _lay_out(sheets: Sequence[Sheet]) -> _Layout:
    parts, recycles = _parts(sheets), _recycles(sheets[0])
    joints = [*_joints(sheets[0], {part: i for i, part in enumerate(parts)}, recycles)]
    found = placed([*map(_around, parts.values())], [joint.link for joint in joints])
    centres = {part: found.centres[i] for i, part in enumerate(parts)}
    boxes = [(a + x, b + y, c + x, d + y) for part, (x, y) in centres.items() for a, b, c, d in parts[part]]

    joints.sort(key=lambda j: (j.stream in recycles, math.dist(centres["unit", j.unit], centres["stream", j.stream])))

    def edge(stream: str, side: tuple[int, int]) -> Port:
        return Port(int(side[0] * parts["stream", stream][0][2]), 0, side).moved(*centres["stream", stream])

    def wanted(j: _Joint) -> Wanted:
        """A line that goes on to the next row goes round the end of its own, if it can."""
        onward = j.link.side == 0 and centres["unit", j.unit][0] < centres["stream", j.stream][0] and not j.link.leaving
        places = [port.moved(*centres["unit", j.unit]) for port in j.places]
        return Wanted(places, [edge(j.stream, LEFT if j.link.ahead else RIGHT)], 60 if onward else 14)

    legs = {
        (j.stream, j.link.leaving): leg
        for j, leg in zip(joints, routed(*found[1:], boxes, [*map(wanted, joints)]), strict=True)
    }
    lines = {
        name: _corners(
            legs.get((name, True), [edge(name, LEFT)[:2]]) + legs.get((name, False), [edge(name, RIGHT)[:2]])[::-1]
        )
        for name in sheets[0].connections
    }
    return _Layout(centres, lines, recycles, _around([*boxes, *((*p, *p) for line in lines.values() for p in line)]))


def _corners(line: Line) -> Line:
    inner = zip(line, line[1:], line[2:], strict=False)
    return [line[0], *(b for a, b, c in inner if a[0] != c[0] and a[1] != c[1]), line[-1]]


def _group(kind: str, words: Words, shapes: Sequence[Shape], texts: Sequence[Text], x: float, y: float) -> Group:
    return Group(kind, words.tip, [s.moved(x, y) for s in shapes], [t._replace(x=t.x + x, y=t.y + y) for t in texts])


def _scene(sheet: Sheet, layout: _Layout) -> Scene:
    left, top, right, bottom = (round(edge) for edge in layout.box)
    dx, dy, groups = 14 - left, 12 - top, []
    for name, line in sorted(layout.lines.items(), key=lambda item: len(item[1])):
        colour = RECYCLE if name in layout.recycles else INK
        gap = [Shape(line, stroke="white", width=7)] * (len(line) > 2)  # it breaks the lines that this one crosses
        shapes = [*gap, Shape(line, stroke=colour), arrowhead(line[-2], line[-1], colour)]
        groups.append(Group("line", "", [shape.moved(dx, dy) for shape in shapes]))
    for name, drawn in _symbols(sheet).items():
        words, (x, y), low = sheet.units[name], layout.centres["unit", name], drawn.box[3] + DRAIN
        drain = [Shape([(0, 0), (0, low)]), arrowhead((0, 0), (0, low))] * bool(words.below)
        groups.append(_group("unit", words, [*drain, *drawn.shapes], [*_caption(words, drawn)], x + dx, y + dy))
    for name, words in sheet.streams.items():
        (x, y), end = (
            layout.centres["stream", name],
            not sheet.connections[name]["to"] or sheet.connections[name]["from"][0] not in sheet.units,
        )
        mark = [(-13, 0), (0, -DIAMOND), (13, 0), (0, DIAMOND)]
        flag = [(-12, -7), (7, -7), (14, 0), (7, 7), (-12, 7)]
        texts = [Text(0, 3, str(sheet.numbers[name]), size=9), *_texts(words, -DIAMOND, DIAMOND)]
        groups.append(
            _group("stream", words, [Shape(flag, PLAIN) if end else Shape(mark, "white")], texts, x + dx, y + dy)
        )
    return Scene(sheet.title, right - left + 28, bottom - top + 24, groups)


def scenes(sheets: Sequence[Sheet]) -> list[Scene]:
    """Sheets of the same plant share a layout, so that nothing moves from one point of a front to the next."""
    keys = [
        repr((sheet.connections, [(name, s.box, s.ports) for name, s in _symbols(sheet).items()])) for sheet in sheets
    ]
    layouts = {
        key: _lay_out([s for s, own in zip(sheets, keys, strict=True) if own == key]) for key in dict.fromkeys(keys)
    }
    return [_scene(sheet, layouts[key]) for sheet, key in zip(sheets, keys, strict=True)]
