"""PC-5: a metal stage at furnace pressure, then a polymer. Its front of power against area.

flue gas -> metal -> retentate -> compress -> cool -> polymer -> permeate -> compress -> product
"""

import membrane_flowsheet as mf

front = mf.pareto("pc5", points=10)
print(front.table[["area_m2", "power_W", "energy_GJ_per_t"]])
mf.save(front, "results/pc5")
