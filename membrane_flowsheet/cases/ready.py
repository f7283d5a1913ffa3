"""A ready design, with the user's parameters laid over its basis."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from ..designs.basis import PARAMETERS, PERMEABILITIES
from ..designs.carbon_capture import DESIGNS, design_key
from ..designs.plant import SETTING_KINDS, Free, Plant
from ..designs.sections import Sections
from ..errors import InputError, suggest
from ..physics.gases import molar_mass
from .limits import whole_number
from .membranes import read_pattern
from .quantities import quantity
from .table import Table, mapping, setting, switch, tidy

FRACTIONS = {
    "CO2": "co2_fraction",
    "N2": "n2_fraction",
    "H2O": "h2o_fraction",
    "O2": "o2_fraction",
    "Ar": "ar_fraction",
}


def _value(table: Table, key: str, values: dict[str, Any]) -> Any:
    kind, given, field = PARAMETERS[key].kind, table.get(key, PARAMETERS[key].default), table.field(key)
    if kind == "switch":
        return None if key == "relax_purity" and given == "auto" else switch(given, field)
    if kind == "pattern":
        return read_pattern(given, field)
    if kind == "stages":
        return whole_number(field, given, "stages")
    if kind == "selectivity":
        return None if tidy(given) in ("none", "inf") else quantity(given, "number", field)
    if key == "metal_permeability":
        given = PERMEABILITIES.get(tidy(given), given)

    def mean_molar_mass() -> float:
        return sum(values[x] * molar_mass(gas) for gas, x in FRACTIONS.items()) / sum(
            values[x] for x in FRACTIONS.values()
        )

    return quantity(given, kind, field, table.notes, mean_molar_mass)


def _basis(table: Table) -> SimpleNamespace:
    values: dict[str, Any] = {}
    for key in sorted(PARAMETERS, key=lambda key: key == "flue_gas_flow"):  # a flow by mass needs the fractions
        values[key] = _value(table, key, values)
    p = SimpleNamespace(**values)

    def refuse(key: str, problem: str) -> InputError:
        return InputError(f"{table.field(key)}: {table.get(key, PARAMETERS[key].default)} {problem}")

    for low in (key for key in PARAMETERS if key.startswith("min_")):
        if values[low] > values.get(high := low.replace("min_", "max_"), values[low]):
            raise refuse(low, f"is above {high}. Lower it, or raise that.")
    if p.feed_pressure > p.max_pressure:
        raise refuse("feed_pressure", "is above max_pressure. Lower it, or raise that.")
    if p.pinch_margin <= 1:
        raise refuse("pinch_margin", "leaves no driving force at the retentate end. Give more than 1.")
    used = list(FRACTIONS.values())[: 5 if p.real_flue_gas else 2]
    total = sum(values[key] for key in used)
    if total > 1.005 or (p.real_flue_gas and total < 0.995):
        raise InputError(
            f"parameters: {' + '.join(used)} is {total:.4g}. Make it {'' if p.real_flue_gas else 'at most '}1."
        )
    for key in FRACTIONS.values():
        if key in table and key not in used:
            table.notes.append(f"{table.field(key)} has no effect unless real_flue_gas is true.")
    return p


def _pin(plant: Plant, unit: str, given: Mapping[str, Any], notes: list[str]) -> None:
    """Fix, or bound afresh, settings of one unit."""
    if unit not in plant.units:
        raise InputError(f"parameters.{unit}: {plant.name} has no such unit. {suggest(unit, plant.units)}")
    settings = plant.units[unit].settings
    table = Table(given, f"parameters.{unit}", [key for key in settings if "." not in key], notes)
    for key, value in table.data.items():
        old, new = settings[key], setting(value, SETTING_KINDS[key], table.field(key), notes)
        held = old.start if isinstance(old, Free) else old
        if isinstance(new, Free) and new.start is None and held is not None:
            new = Free(new.low, new.high, min(max(held, new.low), new.high))
        settings[key] = new


def read_design(top: Table) -> Plant:
    name = str(top.get("design"))
    if (key := design_key(name)) is None:
        raise InputError(f"design: '{name}' is not known. {suggest(name, DESIGNS)}")
    given = mapping(top.get("parameters", {}), "parameters")
    pins = {unit: value for unit, value in given.items() if isinstance(value, Mapping) and tidy(unit) not in PARAMETERS}
    p = _basis(Table({k: v for k, v in given.items() if k not in pins}, "parameters", PARAMETERS, top.notes))
    sections = Sections(DESIGNS[key].title, p)
    DESIGNS[key].draw(sections)
    plant = sections.plant
    plant.nsga2, plant.notes = DESIGNS[key].nsga2, top.notes
    plant.relax_purity = bool(p.real_flue_gas or p.metal_selectivity) if p.relax_purity is None else p.relax_purity
    for unit, value in pins.items():
        _pin(plant, unit, value, top.notes)
    return plant
