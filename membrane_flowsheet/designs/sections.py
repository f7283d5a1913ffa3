"""The sections that the ready designs share. Each takes the outlet that feeds it and returns its own."""

from types import SimpleNamespace
from typing import NamedTuple

from ..physics.constants import BAR
from ..physics.library import LIBRARY, knudsen
from ..physics.transport import Permeance
from .plant import End, Free, Plant, Setting, Stream, Target, Unit

SMALLEST_STAGE = 1e-5  # of the area that would pass a stage's fast gas at 1 bar; a stage of none has no permeate


class Stage(NamedTuple):
    retentate: End
    permeate: End


def _between(low: float, high: float, start: float) -> Setting:
    return low if low == high else Free(low, high, min(max(start, low), high))


class Sections:
    """Adds units and streams to `plant`, on the basis `p`: the SI values of `basis.PARAMETERS`."""

    def __init__(self, name: str, p: SimpleNamespace) -> None:
        shares = {"CO2": p.co2_fraction, "N2": p.n2_fraction}
        if p.real_flue_gas:
            shares |= {"H2O": p.h2o_fraction, "O2": p.o2_fraction, "Ar": p.ar_fraction}
        self.p, self.flows = p, {gas: x * p.flue_gas_flow for gas, x in shares.items() if x > 0}
        self.water = "H2O" if "H2O" in self.flows else None
        self.plant = Plant(name, tuple(self.flows), form="design", plant_output=p.plant_output)
        self.plant.ambient_temperature, self.plant.heat_efficiency = p.ambient_temperature, p.heat_efficiency

    def join(self, source: End, target: End | None, name: str = "") -> None:
        default = "feed" if source[0] == "flue_gas" else "_".join(source).removesuffix("let")
        self.plant.streams[name or default] = Stream(source, target)

    def _add(self, name: str, unit: Unit, source: End, port: str = "inlet") -> End:
        self.plant.units[name] = unit
        self.join(source, (name, port))
        return name, "outlet"

    def _machine(self, name: str, kind: str, source: End, stages: int, efficiency: float, pressure: Setting) -> End:
        p = self.p
        inlet = _between(p.min_inlet_temperature, p.max_inlet_temperature, p.ambient_temperature)
        settings = {"outlet_pressure": pressure, "inlet_temperature": inlet, "efficiency": efficiency}
        return self._add(name, Unit(kind, settings, stages, self.water), source)

    def _membrane(self, name: str, source: End, pattern: str, permeances: dict[str, Permeance], fast: str) -> Stage:
        p, law = self.p, permeances[fast]
        natural = self.flows[fast] / (law.value * (BAR if law.law == "linear" else BAR**0.5))
        low = _between(p.min_permeate_pressure, p.max_permeate_pressure, p.min_permeate_pressure)
        unit = Unit("membrane", {"area": Free(SMALLEST_STAGE * natural), "permeate_pressure": low}, pattern=pattern)
        unit.set_permeances({gas: permeance for gas, permeance in permeances.items() if gas in self.flows})
        self._add(name, unit, source, "feed")
        return Stage((name, "retentate"), (name, "permeate"))

    def feed(self) -> End:
        total = sum(self.flows.values())
        settings: dict[str, Setting] = {f"composition.{gas}": flow / total for gas, flow in self.flows.items()}
        settings |= {"flow": total, "temperature": self.p.feed_temperature, "pressure": self.p.feed_pressure}
        self.plant.units["flue_gas"] = Unit("feed", settings)
        return "flue_gas", "outlet"

    def compress(self, n: int, source: End, start: float = 10 * BAR) -> End:
        p = self.p
        pressure = _between(p.min_pressure, p.max_pressure, start)
        return self._machine(
            f"compressor{n}", "compressor", source, p.compressor_stages, p.compressor_efficiency, pressure
        )

    def pump(self, n: int, source: End) -> End:
        p = self.p
        return self._machine(
            f"vacuum{n}", "vacuum_pump", source, p.vacuum_stages, p.vacuum_efficiency, p.discharge_pressure
        )

    def expand(self, n: int, source: End, pressure: Setting | None = None) -> End:
        p = self.p
        outlet = pressure or p.discharge_pressure
        return self._machine(f"expander{n}", "expander", source, p.expander_stages, p.expander_efficiency, outlet)

    def metal(self, n: int, source: End) -> End:
        """Heat, then let N2 through the metal and pump it away. Returns the retentate."""
        p, name = self.p, f"metal{n}"
        permeances = {"N2": Permeance(p.metal_permeability / p.metal_thickness, "sieverts")}
        if p.metal_selectivity:
            leak = permeances["N2"].value / BAR**0.5 / p.metal_selectivity
            permeances |= {gas: knudsen("CO2", leak, gas) for gas in self.flows if gas != "N2"}
        from_furnace = source[0] == "flue_gas" and p.feed_temperature > p.metal_temperature - 2 * p.min_approach
        recovers = p.heat_recovery and not from_furnace
        if recovers:
            source = self._preheat(n, source)
        if source[0] != "flue_gas" or p.feed_temperature != p.metal_temperature:
            source = self._add(f"heater{n}", Unit("heater", {"outlet_temperature": p.metal_temperature}), source)
        stage = self._membrane(name, source, p.metal_pattern, permeances, "N2")
        self.plant.units[name].settings["pinch_margin"] = p.pinch_margin
        if recovers:
            for side in stage:
                self.join(side, (f"{side[1]}_exchanger{n}", "hot_inlet"))
            stage = Stage(*((f"{side[1]}_exchanger{n}", "hot_outlet") for side in stage))
        self.join(self.pump(n, stage.permeate), None, f"nitrogen{n}")
        return stage.retentate

    def _preheat(self, n: int, source: End) -> End:
        """Split the feed between two exchangers, one for each hot outlet, and mix it again."""
        split, mix = f"split{n}", f"mix{n}"
        self._add(split, Unit("splitter", {f"fractions.to_permeate_exchanger{n}": Free(1e-4, 1 - 1e-4)}), source)
        for side in ("permeate", "retentate"):
            name = f"{side}_exchanger{n}"
            settings: dict[str, Setting] = {"duty": Free(0), "approach": self.p.min_approach}
            self.plant.units[name] = Unit("exchanger", settings | {"coefficient": self.p.exchanger_coefficient})
            self.join((split, f"to_{name}"), (name, "cold_inlet"), f"to_{name}")
            self.join((name, "cold_outlet"), (mix, f"from_{name}"), f"from_{name}")
        self.plant.units[mix] = Unit("mixer")
        return mix, "outlet"

    def polymer(self, n: int, source: End) -> Stage:
        """Cool, then let CO2 through the polymer. The permeate is returned after its vacuum pump."""
        p = self.p
        cooled = self._add(
            f"cooler{n}", Unit("heater", {"outlet_temperature": p.polymer_temperature}, 1, self.water), source
        )
        slow = p.polymer_permeance / p.polymer_selectivity
        like = LIBRARY["co2-polymer"].permeances
        permeances = {gas: Permeance(slow * like[gas].value / like["N2"].value) for gas in ("N2", "O2", "Ar")}
        permeances |= {
            gas: Permeance(p.polymer_permeance * like[gas].value / like["CO2"].value) for gas in ("CO2", "H2O")
        }
        stage = self._membrane(f"polymer{n}", cooled, p.polymer_pattern, permeances, "CO2")
        return Stage(stage.retentate, self.pump(n, stage.permeate))

    def vent(self, n: int, source: End) -> None:
        self.join(self.expand(n, source), None, "vent")

    def mix(self, source: End) -> End:
        """A mixer that `recycle` will return gas to."""
        self.plant.units["mixer"] = Unit("mixer")
        self.join(source, ("mixer", "fresh"), "fresh")
        return "mixer", "outlet"

    def recycle(self, n: int, source: End, start: float) -> None:
        pressure = _between(self.p.min_pressure, self.p.max_pressure, start)
        self.join(self.expand(n, source, pressure), ("mixer", "recycle"), "recycle")

    def product(self, source: End) -> None:
        p = self.p
        train = (
            "product_compressor",
            "compressor",
            source,
            p.compressor_stages,
            p.product_efficiency,
            p.product_pressure,
        )
        self.join(self._machine(*train), None, "product")
        self.plant.targets = [Target("product", "CO2", p.purity, p.recovery)]
