"""Does NSGA-II, at the paper's settings, beat any traced front? python benchmarks/cross_check.py [DESIGN ...]"""

import sys

import numpy as np

import membrane_flowsheet as mf

if __name__ == "__main__":
    beaten = False
    for design in sys.argv[1:] or [f"pc{n}" for n in range(1, 7)]:
        evolved, traced = (mf.pareto(design, 100, method=method, progress=True).table for method in ("nsga2", "ipopt"))
        above = 100 * (evolved["power_W"] / np.interp(evolved["area_m2"], traced["area_m2"], traced["power_W"]) - 1)
        # A straight line between two points can pass above the front, so a point below one is solved at its area.
        for i in above[above < -0.01].index:
            above[i] = 100 * (evolved["power_W"][i] / mf.optimise(design, evolved["area_m2"][i]).metrics["power_W"] - 1)
        print(
            f"{design}: NSGA-II is {above.min():.2f} to {above.max():.2f}% above, {above.median():.2f}% at the median"
        )
        beaten |= above.min() < -0.1
    sys.exit(int(beaten))
