"""PC-2: two metal stages, each with its compressor. The best design on 20,000 m2.

flue gas -> compress -> heat -> metal -> retentate -> compress -> heat -> metal -> retentate -> compress -> product
"""

import membrane_flowsheet as mf

capped = mf.optimise("pc2", max_area="20000 m^2")
print(capped.metrics, capped.decisions, sep="\n")
mf.save(capped, "results/pc2")
