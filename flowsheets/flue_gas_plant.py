"""A flue-gas plant of stock IDAES units round two GasMembranes, optimised with an objective of its own.

    flue gas -> mixer -> compressor -> exchanger (hot) -> cooler -> stage 1 -> retentate -> exchanger (cold) -> expander
                  ^                                                   |
                  +---- retentate <- stage 2 <- cooler <- vacuum pump +
                                        |
                                       CO2

All figures are our assumptions.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.unit_models import Heater, HeatExchanger, Mixer, MomentumMixingType
from idaes.models.unit_models.heat_exchanger import delta_temperature_amtd_callback
from idaes.models_extra.power_generation.properties.natural_gas_PR import EosType, get_prop
from pyomo.network import Arc

import membrane_flowsheet as mf

GPU = 3.3464e-10


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.gas = GenericParameterBlock(**get_prop(["CO2", "N2"], eos=EosType.IDEAL))
    gas = {"property_package": fs.gas}
    fs.mixer = Mixer(inlet_list=["flue", "back"], momentum_mixing_type=MomentumMixingType.none, **gas)
    fs.compressor, fs.pump, fs.expander = mf.CompressorTrain(stages=1, **gas), mf.VacuumPump(**gas), mf.Expander(**gas)
    fs.exchanger = HeatExchanger(
        hot_side=gas, cold_side=gas, delta_temperature_callback=delta_temperature_amtd_callback
    )
    fs.cooler, fs.stage = Heater([1, 2], **gas), mf.GasMembrane([1, 2], **gas)
    ports = [
        (fs.mixer.outlet, fs.compressor.inlet),
        (fs.compressor.outlet, fs.exchanger.hot_side_inlet),
        (fs.exchanger.hot_side_outlet, fs.cooler[1].inlet),
        (fs.cooler[1].outlet, fs.stage[1].feed),
        (fs.stage[1].permeate, fs.pump.inlet),
        (fs.pump.outlet, fs.cooler[2].inlet),
        (fs.cooler[2].outlet, fs.stage[2].feed),
        (fs.stage[2].retentate, fs.mixer.back),
        (fs.stage[1].retentate, fs.exchanger.cold_side_inlet),
        (fs.exchanger.cold_side_outlet, fs.expander.inlet),
    ]
    fs.arcs = Arc(range(len(ports)), rule=lambda _, i: {"source": ports[i][0], "destination": ports[i][1]})
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    return m


def put_gas(port, flow, co2, kelvin, pascal):
    port.flow_mol[0], port.temperature[0], port.pressure[0] = flow, kelvin, pascal
    port.mole_frac_comp[0, "CO2"], port.mole_frac_comp[0, "N2"] = co2, 1 - co2


def set_conditions(fs):
    put_gas(fs.mixer.flue, 100, 0.15, 313, 1.01e5)
    fs.mixer.flue.fix()
    for port, bar in (
        (fs.mixer.outlet, 1.01),
        (fs.compressor.outlet, 3),
        (fs.pump.outlet, 1.01),
        (fs.expander.outlet, 1.01),
    ):
        port.pressure.fix(bar * 1e5)
    for machine, kelvin in ((fs.compressor, 303), (fs.pump, 303), (fs.expander, 380)):
        machine.efficiency.fix(0.85)
        machine.inlet_temperature.fix(kelvin)
    fs.exchanger.area.fix(100)
    fs.exchanger.overall_heat_transfer_coefficient.fix(50)
    for i, area in ((1, 4000), (2, 1500)):
        fs.cooler[i].outlet.temperature.fix(303)
        fs.stage[i].area.fix(area)
        fs.stage[i].permeate.pressure.fix(0.2e5)
        fs.stage[i].permeance["CO2"].fix(1000 * GPU)
        fs.stage[i].permeance["N2"].fix(20 * GPU)


def initialise(fs):
    """One pass from guesses for the recycle and for the exchanger's cold side."""
    mf.use_bundled_ipopt()
    put_gas(fs.mixer.back, 8, 0.25, 303, 1.01e5)
    put_gas(fs.exchanger.cold_side_inlet, 85, 0.02, 303, 3e5)
    fs.mixer.initialize()
    for i, unit in zip(
        (0, 1, 2, 3, 4, 5, 6, 9),
        (fs.compressor, fs.exchanger, fs.cooler[1], fs.stage[1], fs.pump, fs.cooler[2], fs.stage[2], fs.expander),
        strict=True,
    ):
        propagate_state(fs.arcs[i])
        unit.initialize()
    pyo.assert_optimal_termination(mf.get_solver().solve(fs.model()))


def optimise(fs):
    """The least running cost, in USD an hour, for 95% CO2 at 90% capture."""
    for decision in (
        fs.stage[1].area,
        fs.stage[2].area,
        fs.exchanger.area,
        fs.expander.inlet_temperature[0],
        fs.compressor.outlet.pressure[0],
    ):
        decision.unfix()
    fs.compressor.outlet.pressure[0].bounds = (1.5e5, 8e5)
    fs.no_heater = pyo.Constraint(expr=fs.expander.inlet_temperature[0] == fs.exchanger.cold_side_outlet.temperature[0])
    fs.approach = pyo.Constraint(expr=fs.exchanger.delta_temperature_in[0] >= 10)
    product = fs.stage[2].permeate_state[0]
    fs.purity = pyo.Constraint(expr=product.mole_frac_comp["CO2"] >= 0.95)
    fs.capture = pyo.Constraint(expr=product.flow_mol * product.mole_frac_comp["CO2"] >= 0.9 * 15)
    kilowatts = sum(machine.power[0] for machine in (fs.compressor, fs.pump, fs.expander)) / 1e3
    fs.cost = pyo.Objective(
        expr=0.06 * kilowatts + 0.002 * (fs.stage[1].area + fs.stage[2].area + 2 * fs.exchanger.area)
    )
    for _ in range(2):  # the second solve is on meshes regraded for the optimum
        pyo.assert_optimal_termination(mf.get_solver().solve(fs.model()))
        if max(stage.mesh_error() for stage in fs.stage.values()) < 1e-6:
            break
        for stage in fs.stage.values():
            stage.refine_mesh()


def solve():
    m = build()
    set_conditions(m.fs)
    initialise(m.fs)
    optimise(m.fs)
    return m


if __name__ == "__main__":
    m = solve()
    fs = m.fs
    for unit in (*fs.stage.values(), fs.exchanger):
        unit.report()
    print(f"{pyo.value(fs.cost):.2f} USD/h, with the feed at {fs.compressor.outlet.pressure[0].value / 1e5:.2f} bar")
