"""A `Plant` as an IDAES flowsheet joined by Arcs, and its start values from one pass through the units."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from pyomo.network import Arc

from ..errors import SolveError
from ..physics.constants import BAR
from ..units.ideal_gas import IdealGas
from ..units.states import Gas, Sizes
from . import equipment as kinds
from .accounts import Accounts
from .membrane_stage import MembraneStage
from .plant import End, Free, Plant

KINDS: dict[str, type[kinds.Equipment]] = {
    "feed": kinds.FeedEquipment,
    "membrane": MembraneStage,
    "mixer": kinds.MixerEquipment,
    "splitter": kinds.SplitterEquipment,
    "exchanger": kinds.ExchangerEquipment,
}
MAX_PASSES = 200
RECYCLE_TOLERANCE = 1e-4  # IPOPT closes the rest


def _sequence(plant: Plant) -> tuple[list[str], list[str]]:
    """An order for the units, and the streams that must be guessed because they run against it."""
    order: list[str] = []
    torn: list[str] = []
    inlets = {name: list(plant.inlets(name).values()) for name in plant.units}
    while waiting := [name for name in plant.units if name not in order]:
        missing = {name: [s for s in inlets[name] if plant.streams[s].source[0] not in order] for name in waiting}
        reached = [name for name in waiting if len(missing[name]) < len(inlets[name]) or not inlets[name]]
        fed = [name for name in reached if plant.inlets(name).get("feed") not in missing[name]]
        order.append(min(fed or reached, key=lambda name: bool(missing[name])))
        torn += missing[order[-1]]
    return order, torn


class Flowsheet:
    """`model.fs` holds a block for each unit and an Arc for each stream, under the plant's own names."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.model = plant, pyo.ConcreteModel(name=plant.name)
        fs = self.model.fs = FlowsheetBlock(dynamic=False)
        fs.properties = IdealGas(gases=plant.gases)
        self.equipment = {n: KINDS.get(u.kind, kinds.SectionEquipment)(fs, n, plant) for n, u in plant.units.items()}
        self.membranes = [e for e in self.equipment.values() if isinstance(e, MembraneStage)]
        self.mixers = [e for e in self.equipment.values() if isinstance(e, kinds.MixerEquipment)]
        for name, stream in plant.streams.items():
            if stream.target:
                source, target = (self.equipment[unit].ports[port][0] for unit, port in (stream.source, stream.target))
                fs.add_component(kinds.unused_name(fs, name), Arc(source=source, destination=target))
        pyo.TransformationFactory("network.expand_arcs").apply_to(self.model)
        for mixer in self.mixers:
            mixer.tie_pressure(self.equipment)
        for stage in self.membranes:
            if stage.sets_sweep_pressure:
                stage.sweep_pressure = self.stream(plant.inlets(stage.name)["sweep"]).state.pressure
                stage.sweep_pressure.setlb(None)
                stage.block.sweep_state[0].pressure.setlb(None)
        self.accounts = Accounts(fs, plant, self.equipment)
        self.order, self.torn = _sequence(plant)
        self.apply(plant)

    def stream(self, name: str) -> Gas:
        return self._gas(self.plant.streams[name].source)

    def _gas(self, end: End | None) -> Gas:
        assert end is not None
        return self.equipment[end[0]].gas(end[1])

    def variable(self, end: End) -> pyo.Var:
        return self.equipment[end[0]].settings[end[1]]

    def apply(self, plant: Plant) -> None:
        """Take the values and bounds of a plant of the same structure. Decisions are left free."""
        self.plant = plant
        for name, equipment in self.equipment.items():
            equipment.plant = plant
            for key, setting in plant.units[name].settings.items():
                if (variable := equipment.settings.get(key)) is None:
                    continue  # the permeance of a gas that never gets there
                if isinstance(setting, Free):
                    variable.unfix()
                    variable.bounds = (setting.low, setting.high if setting.high < np.inf else None)
                else:
                    variable.bounds = (None, None)
                    variable.fix(setting)
            equipment.set_limits()
        self.accounts.apply(plant)

    @contextmanager
    def blaming(self, unit: str) -> Iterator[None]:
        """Put the unit's name before the message of a SolveError."""
        try:
            yield
        except (SolveError, ArithmeticError, np.linalg.LinAlgError) as error:
            text = (
                str(error) if isinstance(error, SolveError) else "its numbers overflow. Check the size of its inputs."
            )
            raise SolveError(text[0].upper() + text[1:] if self.plant.form == "module" else f"{unit}: {text}") from None

    def _pass(self, first: bool) -> None:
        for name in self.order:
            inlets = self.plant.inlets(name)
            known = [self.stream(s).numbers() for s in inlets.values() if s not in self.torn]
            for port, stream in inlets.items():
                if stream not in self.torn:
                    self.equipment[name].gas(port).set(*self.stream(stream).numbers())
                elif first:
                    share = 0.0 if self.plant.units[name].kind == "mixer" else 0.1
                    pressure = min(self._gas(end).numbers()[2] for end in self.plant.pressure_sources(stream)[0])
                    self.equipment[name].gas(port).set(share * known[0][0], known[0][1], pressure)
            with self.blaming(name):
                self.equipment[name].start()

    def _close_recycles(self) -> None:
        """Substitution with Anderson's acceleration."""
        guessed = [self._gas(self.plant.streams[name].target) for name in self.torn]
        inflow = self.inflow()
        scale = np.tile([*np.where(inflow > 0, inflow, 1.0), 300.0, 1e6], len(guessed))
        history: list[tuple[np.ndarray, np.ndarray]] = []
        for _ in range(MAX_PASSES):
            guess = np.concatenate([np.hstack(gas.numbers()) for gas in guessed]) / scale
            found = np.concatenate([np.hstack(self.stream(name).numbers()) for name in self.torn]) / scale
            miss = np.abs(found - guess).max()
            if miss < RECYCLE_TOLERANCE:
                return
            if found.max() > 1e5:
                break
            if history and miss > 2 * np.abs(history[-1][1]).max():
                history.clear()
            history = [*history[-8:], (found, found - guess)]
            founds, misses = (np.diff(np.array(part), axis=0).T for part in zip(*history, strict=True))
            ahead = (
                found - founds @ np.linalg.lstsq(misses, found - guess, rcond=1e-8)[0] if len(history) > 2 else found
            )
            rows = (np.clip(ahead, 0.5 * found.clip(min=0), 3 * found.clip(min=0)) * scale).reshape(len(guessed), -1)
            for gas, name, row in zip(guessed, self.torn, rows, strict=True):
                gas.set(row[:-2], row[-2], self.stream(name).numbers()[2])
            self._pass(first=False)
        worst = self.torn[int(np.abs(found - guess).argmax()) // (len(inflow) + 2)]
        raise SolveError(
            f"the recycle through '{worst}' does not settle: gas builds up in it. Give it a way out, such as a purge "
            "or more membrane area."
        )

    def _low_recycles(self) -> str:
        """What a failure may be owed to: a stream that drags a mixer's pressure down."""
        for mixer in self.mixers:
            pressures = dict(zip(mixer.sources, (p.value for p in mixer.upstream), strict=False))
            if pressures[lowest := min(pressures, key=pressures.__getitem__)] < 0.8 * max(pressures.values()):
                return (
                    f" Note that {mixer.name} is at only {pressures[lowest] / BAR:.3g} bar, that of "
                    f"{'.'.join(lowest)}. That stream may need a compressor."
                )
        return ""

    def start(self) -> None:
        """Give every variable a value that nearly solves the plant, from the settings as they stand."""
        try:
            self._pass(first=True)
            if self.torn:
                self._close_recycles()
        except SolveError as error:
            raise SolveError(f"{error}{self._low_recycles()}") from None
        for stage in self.membranes:
            with self.blaming(stage.name):
                if stage.trouble:
                    raise stage.trouble
                assert stage.profile is not None
                stage.discretise(stage.profile)
        self.accounts.start()

    def verify(self) -> bool:
        """After a solve: whether every mesh met its tolerance. Those that did not are mended for another solve."""
        met = True
        for stage in self.membranes:
            with self.blaming(stage.name):
                met &= stage.verify()
        return met

    def inflow(self) -> np.ndarray:
        return np.sum([feed.numbers()[0] for feed in self.accounts.feeds], axis=0)

    def sizes(self) -> Sizes:
        reference = self.inflow()
        for part in (*self.equipment.values(), self.accounts):
            yield from part.sizes(reference)  # type: ignore[attr-defined]
