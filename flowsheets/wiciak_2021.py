"""Wiciak et al. (2021): CO2 purity and recovery of two UBE polyimide modules, against pressure and against flow."""

from pathlib import Path

from matplotlib.figure import Figure

import membrane_flowsheet as mf


def case(module, co2, o2=0.0, litres=900, bar=7):
    """We assume that the paper's litres are at STP."""
    return {
        "feed": {"flow": f"{litres} L(STP)/h", "pressure": f"{bar} bar", "temperature": "295 K"}
        | {"composition": {"CO2": co2, "O2": o2, "N2": "balance"}},
        "membrane": {"pattern": "crossflow", "material": f"ube-ums-{module}", "permeate_pressure": "1 bar"},
    }


PRESSURE = {"feed.pressure": "1.2:7.5 bar:22"}
FLOW = {"feed.flow": "60:1600 L(STP)/h:22:log"}
SERIES = [  # a title, what is varied, and the mixtures
    ("UMS-A5, 900 L/h", PRESSURE, [case("a5", 0.4), case("a5", 0.7), case("a5", 0.7, 0.02), case("a5", 0.7, 0.05)]),
    ("UMS-A5, 7 bar", FLOW, [case("a5", 0.4), case("a5", 0.7)]),
    ("UMS-A2, 185 L/h", PRESSURE, [case("a2", 0.2, litres=185), case("a2", 0.5, litres=185)]),
    ("UMS-A2, 7 bar", FLOW, [case("a2", 0.2), case("a2", 0.5)]),
    ("UMS-A2, 6 bar", FLOW, [case("a2", 0.15, 0.04, bar=6), case("a2", 0.15, 0.15, bar=6)]),
]

if __name__ == "__main__":
    figure = Figure(figsize=(18, 7), layout="constrained")
    for (title, vary, cases), panels in zip(SERIES, figure.subplots(2, len(SERIES)).T, strict=True):
        for each in cases:
            table, x = mf.sweep(each, vary, workers=1).table, each["feed"]["composition"]
            label = f"{x['CO2']:.0%} CO2" + (f", {x['O2']:.0%} O2" if x["O2"] else "")
            for panel, quantity in zip(panels, ("purity", "recovery"), strict=True):
                panel.plot(table.iloc[:, 0], 100 * table[f"permeate_{quantity}.CO2"], label=label)
                panel.set(title=title, xlabel=table.columns[0].replace(".", " "), ylabel=f"CO2 {quantity} [%]")
        panels[0].legend()
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/wiciak_2021.png", dpi=80)
    print("Wrote results/wiciak_2021.png")
