"""PC-5's front by NSGA-II over the sequential model, at the paper's settings. Prints [area, power] pairs as JSON."""

import json

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.optimize import minimize
from sequential import FEED, OUTSIDE, pc5


class Pc5(ElementwiseProblem):
    """Genes: how far the metal goes towards its pinch, three pressures on a log scale, and five temperatures."""

    def __init__(self):
        low, high = (
            [0, *np.log([0.2e5, 1.02e5, 0.2e5]), *[233.15] * 5],
            [0.999, *np.log([0.84e5, 30e5, OUTSIDE]), *[423.15] * 5],
        )
        super().__init__(n_var=9, n_obj=2, n_ieq_constr=1, xl=np.array(low), xu=np.array(high))

    def _evaluate(self, x, out, *args, **kwargs):
        metal_low, high, polymer_low = np.exp(x[1:4])
        pinch = 1.01 * metal_low / OUTSIDE
        area, power, purity = pc5(
            pinch + x[0] * (FEED[1] / FEED.sum() - pinch), metal_low, high, polymer_low, x[4:].tolist()
        )
        out["F"], out["G"] = [area, power], [0.95 - purity]


if __name__ == "__main__":
    found = minimize(Pc5(), NSGA2(pop_size=100, crossover=SBX(prob=0.9)), ("n_gen", 150), seed=1)
    print(json.dumps(sorted(found.F.tolist())))
