"""PC-6: a polymer stage, then a metal. Its least cost, and the IDAES units behind it.

flue gas -> compress -> cool -> polymer -> permeate -> compress -> heat -> metal -> retentate -> compress -> product
"""

import membrane_flowsheet as mf

cheapest = mf.optimise("pc6", objective="cost")
print(cheapest.to_dict()["cost_breakdown_USD_per_t"])
cheapest.model.fs.polymer1.report()
mf.save(cheapest, "results/pc6")
