"""The hybrid hydrogen process that Tańczyk et al. (2011) aim at, as stock IDAES units round a GasMembrane.

    shifted gas -> mixer -> cooler -> membrane -> retentate -> adsorber -> hydrogen
                     ^                   |                        |
                     |                  CO2                    tail gas -> purge -> fuel
                     +------------------ compressor <------------------------+

The permeabilities are the paper's for FAU zeolite at 363 K. All else is our assumption.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.unit_models import Heater, Mixer, MomentumMixingType, Separator
from idaes.models.unit_models.separator import SplittingType
from idaes.models_extra.power_generation.properties.natural_gas_PR import EosType, get_prop
from pyomo.network import Arc, SequentialDecomposition

import membrane_flowsheet as mf

FEED = {"H2": 0.75, "CO2": 0.19, "CH4": 0.04, "N2": 0.02}
PERMEABILITY = {"H2": 3.49e-13, "CO2": 2.31e-12, "CH4": 1.96e-13, "N2": 7.45e-14}  # mol/(m s Pa), in 15 µm
TO_PRODUCT = {"H2": 0.85, "CO2": 1e-4, "CH4": 1e-3, "N2": 5e-3}  # the adsorber's recoveries


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.gas = GenericParameterBlock(**get_prop(list(FEED), eos=EosType.IDEAL))
    gas = {"property_package": fs.gas}
    fs.mixer = Mixer(inlet_list=["fresh", "recycle"], momentum_mixing_type=MomentumMixingType.none, **gas)
    fs.cooler = Heater(**gas)
    fs.stage = mf.GasMembrane(flow_pattern="countercurrent", **gas)
    fs.adsorber = Separator(outlet_list=["hydrogen", "tail"], split_basis=SplittingType.componentFlow, **gas)
    fs.purge = Separator(outlet_list=["fuel", "back"], **gas)
    fs.valve = Heater(has_pressure_change=True, **gas)  # the adsorber gives up its tail gas at low pressure
    fs.compressor = mf.CompressorTrain(stages=3, **gas)
    joins = {
        "mixed": (fs.mixer.outlet, fs.cooler.inlet),
        "cooled": (fs.cooler.outlet, fs.stage.feed),
        "retentate": (fs.stage.retentate, fs.adsorber.inlet),
        "tail": (fs.adsorber.tail, fs.purge.inlet),
        "back": (fs.purge.back, fs.valve.inlet),
        "let_down": (fs.valve.outlet, fs.compressor.inlet),
        "recycle": (fs.compressor.outlet, fs.mixer.recycle),
    }
    for name, (source, destination) in joins.items():
        fs.add_component(name, Arc(source=source, destination=destination))
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    return m


def set_conditions(fs):
    fs.mixer.fresh.flow_mol.fix(100)
    fs.mixer.fresh.temperature.fix(400)
    for port in (fs.mixer.fresh, fs.mixer.outlet, fs.compressor.outlet):
        port.pressure.fix(20e5)
    for j, x in FEED.items():
        fs.mixer.fresh.mole_frac_comp[0, j].fix(x)
        fs.stage.permeance[j].fix(PERMEABILITY[j] / 15e-6)
        fs.adsorber.split_fraction[0, "hydrogen", j].fix(TO_PRODUCT[j])
    fs.cooler.outlet.temperature.fix(363)
    fs.stage.area.fix(400)
    fs.stage.permeate.pressure.fix(1.1e5)
    fs.purge.split_fraction[0, "fuel"].fix(0.4)
    fs.valve.heat_duty.fix(0)
    fs.valve.outlet.pressure.fix(1.3e5)
    fs.compressor.inlet_temperature.fix(308)
    fs.compressor.efficiency.fix(0.8)


def initialise(m):
    """One pass round the loop, by IDAES's own machinery."""
    mf.use_bundled_ipopt()
    sequence = SequentialDecomposition(tear_set=[m.fs.recycle], iterLim=0)
    fractions = {(0, j): x for j, x in FEED.items()}
    guess = {"flow_mol": {0: 15}, "temperature": {0: 400}, "pressure": {0: 20e5}, "mole_frac_comp": fractions}
    sequence.set_guesses_for(m.fs.mixer.recycle, guess)
    sequence.run(m, lambda unit: unit.initialize())


def solve():
    m = build()
    set_conditions(m.fs)
    initialise(m)
    pyo.assert_optimal_termination(mf.get_solver().solve(m))
    return m


if __name__ == "__main__":
    m = solve()
    fs = m.fs
    fs.stage.report()
    fs.adsorber.report()
