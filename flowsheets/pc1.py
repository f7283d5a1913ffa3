"""PC-1: one metal stage. Its least power, and where that power goes.

flue gas -> compress -> heat -> metal -> retentate -> compress -> product
"""

import membrane_flowsheet as mf

best = mf.optimise("pc1")
for part, watts in best.to_dict()["power_breakdown_W"].items():
    print(f"{part:32}{watts / 1e6:7.1f} MW")
mf.save(best, "results/pc1")
