"""Property packages that we did not write, and a flowsheet on each."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.state_definitions import FPhx
from idaes.models_extra.gas_solid_contactors.properties.oxygen_iron_OC_oxidation.gas_phase_thermo import (
    GasPhaseParameterBlock,
)
from idaes.models_extra.power_generation.properties import FlueGasParameterBlock
from idaes.models_extra.power_generation.properties.natural_gas_PR import EosType, get_prop
from pyomo.environ import units as u


def modular(**changes):
    return GenericParameterBlock(**(get_prop(["CO2", "N2"], eos=EosType.IDEAL) | changes))


def without_entropy():
    gases = get_prop(["CO2", "N2"], eos=EosType.IDEAL)["components"]
    return modular(components={j: {k: v for k, v in gas.items() if "entr" not in k} for j, gas in gases.items()})


PACKAGES = {
    "modular": modular,
    "wet": lambda: GenericParameterBlock(**get_prop(["CO2", "N2", "H2O"], eos=EosType.IDEAL)),
    "no entropy": without_entropy,
    "flue gas": lambda: FlueGasParameterBlock(components=["CO2", "N2"]),
    "gas-solid": GasPhaseParameterBlock,
    "kmol and hours": lambda: modular(
        base_units={"time": u.hour, "length": u.m, "mass": u.kg, "amount": u.kmol, "temperature": u.K}, state_bounds={}
    ),
    "enthalpy": lambda: modular(state_definition=FPhx, state_bounds={"temperature": (250, 400, 1500, u.K)}),
}


def flowsheet(package="modular", **options):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(**({"dynamic": False} | options))
    m.fs.gas = PACKAGES[package]()
    m.fs.is_bounded = package == "modular"  # the others' own equations can divide by zero, as IDAES sees it
    return m


def fix_gas(state, flow=1.0, co2=0.15, kelvin=400.0, pascal=5e5):
    names, shares = state.define_state_vars(), {"CO2": co2, "N2": 1 - co2}
    state.pressure.fix(pascal * u.Pa)
    if "flow_mol_comp" in names:
        for j, x in shares.items():
            state.flow_mol_comp[j].fix(flow * x)
    else:
        state.flow_mol.fix(flow * u.mol / u.s)
        for j in state.component_list:
            state.mole_frac_comp[j].fix(shares.get(j, 1e-12))
    if "enth_mol" not in names:
        state.temperature.fix(kelvin)
        return
    state.temperature.set_value(kelvin)
    for j, x in shares.items():
        state.mole_frac_phase_comp["Vap", j].set_value(x)
    state.enth_mol.fix(pyo.value(state.enth_mol_phase["Vap"]))


def molar_flow(state, gas):
    return pyo.value(u.convert(state.get_material_flow_terms("Vap", gas), u.mol / u.s))


def fixed_and_active(m):
    fixed = {v.name: v.value for v in m.component_data_objects(pyo.Var) if v.fixed}
    return fixed, {c.name for c in m.component_data_objects((pyo.Constraint, pyo.Block), active=True)}
