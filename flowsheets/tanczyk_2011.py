"""Tańczyk et al. (2011), and Warmuziński et al.: six series of runs on an FAU zeolite tube with an inert sweep."""

from pathlib import Path

from matplotlib.figure import Figure

import membrane_flowsheet as mf

AREA = 6.217e-4  # m2
TEMPERATURES = [308, 323, 333, 343, 363]
CO2_FRACTIONS = [0.1, 0.3, 0.5, 0.7, 0.9]


def case(other, kelvin=333, co2=0.5):
    return {
        "feed": {"flow": "3.568e-5 mol/s", "pressure": "101 kPa", "temperature": f"{kelvin} K"}
        | {"composition": {"CO2": co2, other: "balance"}},
        "sweep": {"flow": "3.866e-5 mol/s", "composition": {"He": 1}},
        "membrane": {"pattern": "countercurrent", "material": "fau-zeolite", "area": f"{AREA} m^2"}
        | {"permeate_pressure": "101 kPa"},
    }


def fluxes(other, **conditions):
    """mol/(m2 s) of CO2 and of the other gas."""
    permeate = mf.simulate(case(other, **conditions)).to_dict()["streams"]["permeate"]["component_flows_mol_s"]
    return permeate["CO2"] / AREA, permeate[other] / AREA


if __name__ == "__main__":
    figure = Figure(figsize=(12, 7), layout="constrained")
    for other, (top, bottom) in zip(("H2", "CH4", "N2"), figure.subplots(2, 3).T, strict=True):
        top.plot(TEMPERATURES, [fluxes(other, kelvin=t) for t in TEMPERATURES], "o-", label=["CO2", other])
        top.set(title=f"CO2/{other}, 50/50", xlabel="temperature [K]")
        bottom.plot([101 * x for x in CO2_FRACTIONS], [fluxes(other, co2=x) for x in CO2_FRACTIONS], "o-")
        bottom.set(title=f"CO2/{other}, 333 K", xlabel="CO2 partial pressure in the feed [kPa]")
        for panel in (top, bottom):
            panel.set(ylabel="flux [mol/(m² s)]", ylim=0)
        top.legend()
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/tanczyk_2011.png")
    print("Wrote results/tanczyk_2011.png")
