"""PC-4: a compressed metal stage, then a polymer. Here with heat recovery round the metal.

flue gas -> compress -> heat -> metal -> retentate -> compress -> cool -> polymer -> permeate -> compress -> product
"""

import membrane_flowsheet as mf

recovered = mf.optimise("pc4", overrides={"heat_recovery": True})
print(recovered.streams[["flow_mol_s", "temperature_K", "pressure_Pa", "x_CO2"]])
mf.save(recovered, "results/pc4")
