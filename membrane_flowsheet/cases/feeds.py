"""Feeds and sweeps."""

from ..designs.plant import Unit
from ..errors import InputError
from ..physics import gases
from .limits import check_limit
from .quantities import quantity
from .table import Table

FEED_KEYS = ("flow", "pressure", "temperature", "composition")


def normalised(fractions: dict[str, float], field: str, notes: list[str]) -> dict[str, float]:
    total = sum(fractions.values())
    if abs(total - 1) > 0.005 + 1e-12:
        raise InputError(f"{field}: the fractions sum to {total:.6g}. Make them sum to 1, within 0.5%.")
    if abs(total - 1) > 1e-6:
        notes.append(f"{field}: the fractions sum to {total:.6g}, and were normalised to 1.")
    return {gas: x / total for gas, x in fractions.items()}


def read_feed(table: Table, names: list[str], free: bool, sweep_of: Unit | None = None) -> Unit:
    """Adds new gases to `names`. A sweep may leave out its pressure, and its temperature, which is then the feed's."""
    field, given = table.field("composition"), table.by_gas("composition")
    rest = [gas for gas, x in given.items() if str(x).lower() == "balance"][:1]
    fractions = {gas: 0.0 if gas in rest else quantity(x, "share", f"{field}.{gas}") for gas, x in given.items()}
    fractions |= {gas: max(1 - sum(fractions.values()), 0) for gas in rest}
    fractions = normalised(fractions, field, table.notes)
    for gas in fractions:
        if not gases.find(gas, names):
            names.append(gas)
            if not gases.is_common(gas):
                table.notes.append(f"{field}: '{gas}' is taken as {gases.full_name(gas)}, CAS {gases.identify(gas)}.")
    check_limit(field, len(names), "gases")

    def molar_mass() -> float:
        return sum(x * gases.molar_mass(gas) for gas, x in fractions.items())

    unit = Unit("feed", {f"composition.{gases.find(gas, names)}": x for gas, x in fractions.items()})
    unit.settings["flow"] = table.setting("flow", "flow", free=free, molar_mass=molar_mass, zero=sweep_of is not None)
    for key in ("temperature", "pressure"):
        if key in table or sweep_of is None:
            unit.settings[key] = table.setting(key, key, free=free)
    if sweep_of:
        unit.settings.setdefault("temperature", sweep_of.settings["temperature"])
    return unit
