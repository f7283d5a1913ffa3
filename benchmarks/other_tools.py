"""The starter module solved by pymemsim 0.5.0, for `run.py` to time beside ours."""

from pymemsim import create_hfm_module
from pymemsim.models import HeatTransferOptions, HollowFiberMembraneOptions
from pymemsim.thermo import build_thermo_source
from pythermodb_settings.models import Component, CustomProp
from pyThermoLinkDB.models import ModelSource

GPU = 3.3464e-10  # mol/(m2 s Pa)
# Its default mesh, and the loosest tolerance that comes within 1e-4 of the converged flows (0.1 is 1% off).
# Its default tolerance, its scaled form and its shooting method each take several times as long.
LOOSE = {"mesh_points": 80, "tol": 0.05}


def pymemsim_permeate(settings):
    """The permeate's flows of CO2 and N2, in mol/s."""
    gases = [Component(name=name, formula=j, state="g") for name, j in (("carbon dioxide", "CO2"), ("nitrogen", "N2"))]
    # It asks for molar masses and viscosities, though without pressure drop it uses neither.
    data = {
        j: {
            "MW": {"value": mass, "unit": "g/mol", "symbol": "MW"},
            "Vis_GAS": {"value": viscosity, "unit": "Pa.s", "symbol": "Vis_GAS"},
        }
        for j, mass, viscosity in (("CO2-g", 44.01, 1.5e-5), ("N2-g", 28.01, 1.8e-5))
    }
    thermo = build_thermo_source(
        components=gases,
        model_source=ModelSource(data_source=data, equation_source={}),
        thermo_inputs={},
        unit_options=HollowFiberMembraneOptions(
            modeling_type="physical", phase="gas", gas_model="ideal", flow_pattern="counter-current"
        ),
        heat_transfer_options=HeatTransferOptions(heat_transfer_mode="isothermal"),
        reaction_rates=[],
        component_key="Formula-State",
    )
    inputs = {  # plain numbers are taken as SI
        "feed_inlet_flows": {"CO2-g": 0.15, "N2-g": 0.85},
        "feed_inlet_temperature": 298.15,
        "feed_pressure": 5e5,
        "permeate_pressure": 2e4,
        "membrane_area_per_length": 5.0,
        "gas_transport_coefficients": {
            j: CustomProp(value=gpu * GPU, unit="mol/s.m2.Pa") for j, gpu in (("CO2-g", 1000), ("N2-g", 20))
        },
    }
    module = create_hfm_module(model_inputs=inputs, thermo_source=thermo)
    result = module.simulate(length_span=(0.0, 1.0), solver_options=settings)
    return result.state[2:4, 0].tolist()  # the permeate leaves at the feed end
