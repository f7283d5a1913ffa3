"""Measures a flow diagram from its SVG alone."""

from functools import cache
from itertools import combinations, pairwise, product
from xml.etree import ElementTree

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath

from membrane_flowsheet.reports.diagram.scene import as_svg
from membrane_flowsheet.reports.page import diagrams
from membrane_flowsheet.reports.subject import subject_of

SVG = "{http://www.w3.org/2000/svg}"


@cache
def _ink(text, size, bold):
    """The outline of the glyphs, in the widest of the diagram's fonts."""
    font = FontProperties(family="DejaVu Sans", weight="bold" if bold else "normal")
    xs, ys = TextPath((0, 0), text.replace("$", r"\$"), size=size, prop=font).vertices.T
    return (xs.max() + xs.min()) / 2, ys.max(), ys.min()


def _text_box(element):
    half, top, bottom = _ink(element.text, float(element.get("font-size", 11)), element.get("font-weight") == "bold")
    x, y = float(element.get("x")), float(element.get("y"))
    return x - half, y - top, x + half, y - bottom


def _points(element):
    if element.tag == f"{SVG}circle":
        x, y, r = (float(element.get(key)) for key in ("cx", "cy", "r"))
        return [(x - r, y - r), (x + r, y + r)]
    return [tuple(map(float, pair.split(","))) for pair in element.get("points").split()]


def _around(points):
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def overlap(a, b):
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


def _grown(box, by):
    return box[0] - by, box[1] - by, box[2] + by, box[3] + by


class Diagram:
    def __init__(self, svg):
        root = ElementTree.fromstring(svg)
        self.width, self.height = map(float, root.get("viewBox").split()[2:])
        self.symbols, self.marks, self.words, self.labels, self.lines = {}, {}, {}, [], []
        for group in root.iter(f"{SVG}g"):
            if (kind := group.get("class")) == "line":
                self.lines.append(_points(group.findall(f"{SVG}polyline")[-1]))
            elif kind:
                name, texts = group.find(f"{SVG}title").text.partition(":")[0], [*group.iter(f"{SVG}text")]
                bodies = [
                    e
                    for e in group
                    if e.get("fill") and e.get("points", "") + e.get("r", "") and e.get("stroke") != "none"
                ]
                (self.symbols if kind == "unit" else self.marks)[name] = _around(p for e in bodies for p in _points(e))
                self.words[kind, name] = [text.text for text in texts]
                self.labels += [(text.text, _text_box(text)) for text in texts if not text.get("font-size")]

    def line_of(self, stream):
        left, top, right, bottom = self.marks[stream]
        middle = _grown((x := (left + right) / 2, y := (top + bottom) / 2, x, y), 0.5)
        [found] = [line for line in self.lines if any(overlap(_around(pair), middle) for pair in pairwise(line))]
        return found

    def faults(self):
        segments = [(i, _around(pair)) for i, line in enumerate(self.lines) for pair in pairwise(line)]
        shapes = [*self.symbols.items(), *self.marks.items()]
        for (one, a), (other, b) in combinations([*self.labels, *shapes], 2):
            if overlap(a, b):
                yield f"'{one}' overlaps '{other}'"
        for name, box in [*self.labels, *shapes, *segments]:
            if min(box) < 0 or box[2] > self.width or box[3] > self.height:
                yield f"'{name}' is off the sheet"
        yield from (f"{box} is not at a right angle" for _, box in segments if box[0] != box[2] and box[1] != box[3])
        solid = [*self.labels, *((name, _grown(box, -1)) for name, box in self.symbols.items())]
        yield from (
            f"a line runs through '{name}'" for (_, s), (name, box) in product(segments, solid) if overlap(s, box)
        )
        for (i, a), (j, b) in combinations(segments, 2):
            if i != j and (a[0] == a[2]) == (b[0] == b[2]) and overlap(_grown(a, 1), _grown(b, 1)):
                yield f"two lines run together at {a}"


def assert_legible(svg, connections):
    """Nothing overlaps, and each stream's line runs from the symbol of its source to that of its target."""
    found = Diagram(svg)
    assert [*found.faults()] == []
    assert found.marks.keys() == connections.keys() and len(found.lines) == len(connections)
    for name, ends in connections.items():
        line = found.line_of(name)
        for point, end in ((line[0], ends["from"]), (line[-1], ends["to"])):
            touched = [unit for unit, box in found.symbols.items() if overlap((*point, *point), _grown(box, 0.5))]
            assert touched == ([end[0]] if end and end[0] in found.symbols else []), name
    return found


def drawn(result, units="case"):
    """A result's diagram, which must be legible."""
    [scene] = diagrams([result], subject_of(result, units))
    return assert_legible(as_svg(scene), result.to_dict()["connections"])
