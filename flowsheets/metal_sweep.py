"""The closing question of Yuan et al. (2014): how do PC-5's power and area move with the metal?

Each point is the design of least cost, so that a poor metal is traded against power and not just built larger.
"""

import membrane_flowsheet as mf

if __name__ == "__main__":
    vary = {"metal_permeability": "1e-9:1e-6 mol/(m s Pa^0.5):4:log", "metal_thickness": "1, 4, 10, 40 um"}
    result = mf.sweep("pc5", vary, optimise=True, objective="cost", progress=True)
    table = result.table
    print(table[[*table.columns[:2], "power_W", "metal1.area_m2", "polymer2.area_m2", "cost_USD_per_t"]].to_string())
    mf.save(result, "results/metal_sweep")
