"""From a name, a path or a mapping, with any overrides, to a `Plant`."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..designs.carbon_capture import DESIGNS, design_key
from ..designs.plant import Plant, Stream, Unit
from ..errors import InputError, suggest
from ..physics.prices import COST_YEAR, PRICES
from .feeds import FEED_KEYS, read_feed
from .files import read_toml
from .flowsheets import read_flowsheet
from .limits import whole_number
from .materials import check_version
from .membranes import MEMBRANE_KEYS, read_membranes
from .overrides import lay_over
from .quantities import quantity, split
from .ready import read_design
from .table import Table, mapping, tidy

CaseLike = str | os.PathLike[str] | Mapping[str, Any]
SHARED_KEYS = ("name", "format_version", "mesh")
FORMS = {
    "design": ("design", "parameters", "prices"),
    "flowsheet": ("feeds", "units", "streams", "targets", "accounting", "prices"),
    "module": ("feed", "membrane", "sweep"),
}


def typed(text: str) -> Any:
    """What follows the = of `--set`: a TOML value if it is one, and otherwise text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def _copied(data: Any, depth: int = 0) -> Any:
    """With plain containers and numbers, as a TOML file would give."""
    if depth > 10:
        raise InputError("the case has tables nested more than ten deep. Check its brackets.")
    if isinstance(data, Mapping):
        return {str(key): _copied(value, depth + 1) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_copied(value, depth + 1) for value in data]
    data = data.item() if type(data).__module__ == "numpy" and data.size == 1 else data
    return data if isinstance(data, str | int | float) else str(data)


def _read_module(top: Table, plant: Plant, folder: Path) -> None:
    feed, membrane = top.table("feed", FEED_KEYS), top.table("membrane", MEMBRANE_KEYS)
    sweep = top.table("sweep", FEED_KEYS) if "sweep" in top else None
    names: list[str] = []
    plant.units = {"feed": read_feed(feed, names, free=False), "membrane": Unit("membrane")}
    plant.streams = {"feed": Stream(("feed", "outlet"), ("membrane", "feed"))}
    if sweep:
        plant.units["sweep"] = read_feed(sweep, names, free=False, sweep_of=plant.units["feed"])
        plant.streams["sweep"] = Stream(("sweep", "outlet"), ("membrane", "sweep"))
    plant.streams |= {port: Stream(("membrane", port)) for port in ("retentate", "permeate")}
    plant.gases = tuple(names)
    read_membranes({"membrane": membrane}, plant, folder)


def _price(table: Table, key: str) -> float:
    number, unit = split(table.get(key), table.field(key))
    if unit and unit.replace("$", "USD").replace("²", "2").replace("^", "") != PRICES[key].unit.replace("^", ""):
        wanted = PRICES[key].unit.replace("USD", f"USD of {COST_YEAR}") or "a plain number"
        raise InputError(f"{table.field(key)}: '{table.get(key)}' is not in {wanted}. Give a plain number in that.")
    positive = key.endswith(("_life", "_factor"))
    return quantity(number, "fraction" if key == "capacity_factor" else "number", table.field(key), zero=not positive)


@dataclass(frozen=True)
class Case:
    """A case as it was written. `key` names it among several, and `folder` holds the files that it refers to."""

    key: str
    document: dict[str, Any]
    folder: Path = Path()

    @property
    def form(self) -> str:
        keys = {tidy(key) for key in self.document}
        return max(reversed(FORMS), key=lambda form: len(keys & set(FORMS[form])))

    def overridden(self, overrides: Mapping[str, Any] | None) -> "Case":
        document = _copied(self.document)
        lay_over(document, _copied(mapping(overrides or {}, "overrides")), self.form, (*SHARED_KEYS, *FORMS[self.form]))
        return Case(self.key, document, self.folder)

    def plant(self, costed: bool = False) -> Plant:
        notes: list[str] = []
        Table(self.document, "", {key: 0 for keys in (SHARED_KEYS, *FORMS.values()) for key in keys}, notes)
        top = Table(self.document, "", (*SHARED_KEYS, *FORMS[self.form]), notes)
        mesh, prices = top.table("mesh", ("elements", "tolerance"), {}), top.table("prices", PRICES, {})
        check_version(top)
        if self.form == "design":
            plant = read_design(top)
        else:
            plant = Plant(self.key, (), form=self.form, notes=notes)
            (_read_module if self.form == "module" else read_flowsheet)(top, plant, self.folder)
        plant.name, plant.case = str(top.get("name", plant.name)), self.document
        if "elements" in mesh:
            plant.mesh_elements = whole_number("mesh.elements", mesh.get("elements"), "elements")
        plant.mesh_tolerance = mesh.value("tolerance", "number", plant.mesh_tolerance)
        if not 1e-10 <= plant.mesh_tolerance <= 1e-2:
            raise InputError(f"mesh.tolerance: {plant.mesh_tolerance:g} is out of range. Give from 1e-10 to 0.01.")
        if costed or "prices" in top:
            if not plant.targets:
                raise InputError(
                    f"{plant.name}: a cost per tonne needs a product. Name one in a flowsheet's [targets]."
                )
            plant.prices = {key: _price(prices, key) if key in prices else price.value for key, price in PRICES.items()}
        return plant


def load(case: CaseLike, overrides: Mapping[str, Any] | None = None) -> Case:
    if isinstance(case, Mapping):
        key = case.get("name") or design_key(str(case.get("design"))) or "case"
        found = Case(str(key), _copied(case))
    elif not isinstance(case, str | os.PathLike):
        raise InputError(f"case: {case!r} is not a design's name, a path or a mapping.")
    elif isinstance(case, str) and (key := design_key(case)):
        found = Case(key, {"design": key})
    elif (path := Path(case)).suffix or os.path.exists(path):
        found = Case(path.stem, _copied(read_toml(path)), path.parent)
    else:
        raise InputError(f"case: '{case}' is neither a ready design nor a file. {suggest(str(case), DESIGNS)}")
    return found.overridden(overrides) if overrides else found
