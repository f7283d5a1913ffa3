"""A titled table of figures, in the units that are shown."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .units import Units, named

NOISE = 1e-6  # of the largest of its kind
Cell = float | str | None


class Table(NamedTuple):
    """A heading ends in its unit, in brackets. `choices` has the point of the report that each row stands for."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    choices: Sequence[int] = ()
    folded: bool = False  # on a page, until it is asked for

    @property
    def words(self) -> list[bool]:
        """For each column, whether it holds text."""
        return [any(isinstance(row[i], str) and row[i] for row in self.rows) for i in range(len(self.headings))]


def figure(value: object, digits: int = 5) -> str:
    """To so many significant figures, with no exponent for everyday sizes."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    rounded = float(text := f"{value + 0:.{digits}g}")
    return f"{rounded:,.0f}" if min(1e4, 10**digits) <= abs(rounded) < 1e9 else text


def amount(key: str, value: float, units: Units, digits: int = 4) -> str:
    """With its unit. A share has the figures that tell it from 100%, and a trace is in ppm."""
    scale = units.of(key)
    if scale.label != "%":
        return f"{figure(scale(float(value)), digits)} {scale.label}".strip()
    if abs(value) < 1e-3:
        return f"{figure(1e6 * value, min(digits, 3))} ppm" if value >= 1e-9 else "0%"
    nines = int(-math.log10(1 - value)) if 0 < 1 - value < 1 else 0
    return f"{figure(100.0 * value, min(max(digits, nines + 2), 8))}%"


def _netted(key: str) -> str:
    """Powers and costs have parts that vanish, and a solver leaves a trace of those."""
    return next((ending for ending in ("_W", "_USD_per_t") if key.endswith(ending)), "")


def _converted(rows: Sequence[Mapping[str, object]], units: Units) -> list[dict[str, Cell]]:
    largest: dict[str, float] = {}
    for key, value in (item for row in rows for item in row.items()):
        if isinstance(value, float) and (ending := _netted(key)):
            largest[ending] = max(largest.get(ending, 0), abs(value))

    def shown(key: str, value: object) -> Cell:
        if not isinstance(value, int | float):
            return None if value is None else str(value)
        if not named(key)[1]:
            return value
        return 0.0 if abs(value) < NOISE * largest.get(_netted(key), 0) else units.of(key)(value)

    return [{key: shown(key, value) for key, value in row.items()} for row in rows]


def tabled(title: str, rows: Iterable[Mapping[str, object]], units: Units, keys: Iterable[str] | None = None) -> Table:
    """From rows in SI units. Of the `keys`, or of all, those are shown that some row has."""
    rows = list(rows)
    there = dict.fromkeys(key for row in rows for key in row)
    keys = [key for key in keys or there if key in there]
    found = _converted([{key: row.get(key) for key in keys} for row in rows], units)
    return Table(title, [*map(units.heading, keys)], [[*row.values()] for row in found])


def listed(title: str, first: str, columns: Mapping[str, Mapping[str, object]], units: Units) -> Table:
    """With a row for each key, and a column for each of `columns`."""
    found = _converted([*columns.values()], units)
    keys = dict.fromkeys(key for column in found for key in column)
    rows = [[named(key)[0], *(column.get(key) for column in found), units.of(key).label] for key in keys]
    return Table(title, [first, *columns, "unit"], rows)


def unit_apart(heading: str) -> tuple[str, str]:
    name, bracket, unit = heading.rpartition(" [")
    return (name, unit[:-1]) if bracket and unit.endswith("]") else (heading, "")


def as_lines(table: Table, most_rows: int) -> list[str]:
    """For a terminal. The units go on a line of their own."""
    names, units = zip(*map(unit_apart, table.headings), strict=True)
    cells = [names, *[[unit and f"[{unit}]" for unit in units]] * any(units)]
    cells += [[*map(figure, row)] for row in table.rows[:most_rows]]
    widths, words = [max(map(len, column)) for column in zip(*cells, strict=True)], table.words
    lines = (
        "  ".join(c.ljust(w) if left else c.rjust(w) for c, w, left in zip(row, widths, words, strict=True))
        for row in cells
    )
    more = len(table.rows) - most_rows
    return [
        table.title,
        *(f"  {line}".rstrip() for line in lines),
        *[f"... and {more} more rows; --out writes them all."] * (more > 0),
    ]
