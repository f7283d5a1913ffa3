"""The 2018 study of H2 purification in cocurrent modules: its Tables 4 and 5, and its two sweeps."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import membrane_flowsheet as mf

CELSIUS = {"silica": 250, "h2-polymer": 50, "carbon": 250}
PURITIES = ["permeate_purity.H2", "permeate_purity.CO2", "permeate_purity.CO"]


def case(material, bar=2):
    """We assume a permeate at 1 bar, and millilitres at STP."""
    return {
        "feed": {"flow": "51.40 sccm", "pressure": f"{bar} bar", "temperature": f"{CELSIUS[material]} degC"}
        | {"composition": {"H2": 0.7420, "CO2": 0.2137, "CO": 0.0433}},
        "membrane": {"pattern": "cocurrent", "material": material, "stage_cut": 0.65, "permeate_pressure": "1 bar"},
    }


if __name__ == "__main__":
    figure, table_4, table_5 = Figure(figsize=(12, 7), layout="constrained"), {}, {}
    for material, (top, bottom) in zip(CELSIUS, figure.subplots(2, 3).T, strict=True):
        cuts = mf.sweep(case(material), {"membrane.stage_cut": "0.05:0.9:18"}, workers=1).table
        pressures = mf.sweep(case(material), {"feed.pressure": "2, 3, 4, 5, 8, 10 bar"}, workers=1).table
        for panel, table, label in (
            (top, cuts, "stage cut, at 2 bar"),
            (bottom, pressures, "feed pressure [bar], at a cut of 0.65"),
        ):
            panel.plot(table.iloc[:, 0], table[PURITIES], "o-", markersize=3, label=["H2", "CO2", "CO"])
            panel.set(title=material, xlabel=label, ylabel="permeate mole fraction", ylim=(0, 1))
        top.legend()
        pressures = pressures.set_index(pressures.columns[0]).assign(cm2=lambda t: 1e4 * t["area_m2"])
        table_4[material], table_5[material] = pressures.filter(regex="purity|cm2").iloc[0], pressures["cm2"]
    print("Table 4", pd.DataFrame(table_4).round(3), "Table 5: area [cm2]", pd.DataFrame(table_5).round(2), sep="\n")
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/hydrogen_2018.png")
