"""PC-3: a metal stage at furnace pressure, then a compressed one. Here with the low permeability.

flue gas -> metal -> retentate -> compress -> heat -> metal -> retentate -> compress -> product
"""

import membrane_flowsheet as mf

slow_metal = mf.optimise("pc3", overrides={"metal_permeability": "low"})
print(slow_metal.units[["type", "area_m2", "power_W", "duty_W"]])
mf.save(slow_metal, "results/pc3")
