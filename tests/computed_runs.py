"""Laboratory runs that are computed, not measured: by independent integration, with seeded noise."""

from functools import cache

import independent
import numpy as np
from helpers import GPU

TRUE_GPU, AREA, PER_LITRE = np.array([1250.0, 27.0]), 167e-4, 1 / 22.41397 / 3600
HEADER = "feed flow [L(STP)/h],feed pressure [bar],permeate pressure [bar],temperature [K],feed CO2 [%],feed N2 [%]"


@cache
def _permeate(litres, bar, co2, kelvin):
    """With activation energies of 10 and 20 kJ/mol, about 295 K."""
    q = TRUE_GPU * GPU * np.exp(-np.array([1e4, 2e4]) / 8.314462618 * (1 / kelvin - 1 / 295))
    feed = litres * PER_LITRE * np.array([co2, 100 - co2]) / 100
    return feed - independent.retentate("crossflow", feed, q, bar * 1e5, 1e5, AREA)


def runs(seed=0, noise=1.0, temperatures=(295,)):
    """CSV text. The noise is 2% of a flow and 0.3 points of a percentage."""
    random, lines = np.random.default_rng(seed), [f"{HEADER},permeate flow [L(STP)/h],permeate CO2 [%]"]
    for litres, bar, co2, kelvin in (
        (f, p, x, t) for f in (200, 900) for p in (4, 7) for x in (20, 40) for t in temperatures
    ):
        permeate = _permeate(litres, bar, co2, kelvin)
        flow = permeate.sum() / PER_LITRE * (1 + 0.02 * noise * random.normal())
        percent = 100 * permeate[0] / permeate.sum() + 0.3 * noise * random.normal()
        lines.append(f"{litres},{bar},1,{kelvin},{co2},{100 - co2},{flow:.4f},{percent:.4f}")
    return "\n".join(lines) + "\n"
