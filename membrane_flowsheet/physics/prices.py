"""Default prices. Every one is our assumption: a round figure for a screening study, not a quotation."""

from typing import NamedTuple

COST_YEAR = 2023  # all prices are in US dollars of this year


class Price(NamedTuple):
    value: float
    unit: str
    meaning: str
    source: str = "assumption"


PRICES = {
    "metal": Price(1000, "USD/m^2", "metal membrane, in its module"),
    "polymer": Price(50, "USD/m^2", "polymer membrane, in its module"),
    "compressor": Price(500, "USD/kW", "compressors, by shaft power"),
    "vacuum_pump": Price(1000, "USD/kW", "vacuum pumps, by shaft power"),
    "expander": Price(500, "USD/kW", "expanders, by shaft power"),
    "heater": Price(100, "USD/kW", "heaters, by duty"),
    "cooler": Price(30, "USD/kW", "coolers, by duty"),
    "exchanger": Price(150, "USD/m^2", "gas-to-gas heat exchangers"),
    "electricity": Price(60, "USD/MWh", "electricity, for machines and chillers"),
    "heat": Price(20, "USD/MWh", "fuel, for heaters"),
    "installation_factor": Price(1.6, "", "installed cost over purchase cost"),
    "capital_charge": Price(0.10, "1/year", "yearly charge on the installed cost"),
    "maintenance": Price(0.03, "1/year", "yearly upkeep, as a share of the installed cost"),
    "metal_life": Price(5, "year", "time between replacements of a metal membrane"),
    "polymer_life": Price(5, "year", "time between replacements of a polymer membrane"),
    "capacity_factor": Price(0.85, "", "share of the year in operation"),
}
