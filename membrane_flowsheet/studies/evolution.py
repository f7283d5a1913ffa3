"""The front by NSGA-II, the method of Yuan et al. (2014), as a check on the traced one.

The genes are the decisions other than areas and duties, and one weight between area and the objective. For each
individual the same compiled equations give the areas that meet the targets, so no search is spent on meeting them.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InputError, SolveError
from .problem import Aim, Point
from .search import Search, between, is_size

PRICE_OF_SHORTFALL = 200.0
MEMORY = 400  # recent solutions, of which the nearest is each individual's start


def _aim(weight: float) -> Aim:
    return Aim(objective=max(weight, 1e-3), area=max(1 - weight, 1e-4), shortfall=PRICE_OF_SHORTFALL)


class _Evaluator:
    def __init__(self, search: Search) -> None:
        self.search, self.problem = search, search.problem
        self.genes = {end: free for end, free in self.problem.free.items() if not is_size(end)}
        self.first = search.optimum(Aim(area=0.2))  # this also settles the purity that can be reached
        self.known: list[tuple[np.ndarray, Point]] = []

    def held(self, genes: np.ndarray) -> dict[tuple[str, str], float]:
        """A compressor whose gene asks for less than its inlet's pressure idles; so does an expander for more."""
        plant = self.problem.plant
        values = {end: between(free, float(x)) for (end, free), x in zip(self.genes.items(), genes, strict=False)}
        for name in self.problem.sheet.order:
            if (end := (name, "outlet_pressure")) in values:
                keys = {"permeate": "permeate_pressure", "outlet": "outlet_pressure"}
                sources = plant.pressure_sources(plant.inlets(name)["inlet"])[0]
                inlet = min(values.get((u, keys.get(p, "")), plant.pressure_range((u, p))[0]) for u, p in sources)
                expands = plant.units[name].kind == "expander"
                values[end] = min(values[end], inlet * (1 - 1e-7)) if expands else max(values[end], inlet * (1 + 1e-7))
        return values

    def solve(self, genes: np.ndarray, verify: bool = False) -> Point | None:
        self.problem.hold(self.held(genes))
        start = self.first
        if self.known:
            start = self.known[int(np.square(np.array([g for g, _ in self.known]) - genes).sum(1).argmin())][1]
        with suppress(SolveError):
            point = self.problem.solve(_aim(genes[-1]), start, verify, patience=40)
            self.known = [*self.known[-MEMORY:], (genes, point)]
            return point
        return None


def evolve(
    search: Search, count: int, settings: tuple[int, int, float], seed: int, tick: Callable[[], object]
) -> list[Point]:
    """At most `count` of the last generation's undominated designs, spread by area."""
    try:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.config import Config
        from pymoo.core.problem import ElementwiseProblem
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.optimize import minimize
    except ImportError:
        raise InputError('method: nsga2 needs pymoo. Install the extra: pip install ".[nsga2]"') from None

    evaluator, (population, generations, crossover) = _Evaluator(search), settings

    class Designs(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict[str, object], *args: object, **kwargs: object) -> None:
            point = evaluator.solve(x.copy())
            out["F"] = [point.area, point.objective] if point else [np.inf, np.inf]
            out["G"] = [point.shortfall - 1e-8 if point else 1.0]

    Config.warnings["not_compiled"] = False
    designs = Designs(n_var=len(evaluator.genes) + 1, n_obj=2, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm = NSGA2(pop_size=population, crossover=SBX(prob=crossover))
    found = minimize(
        designs, algorithm, ("n_gen", generations), seed=seed, callback=lambda _: tick(), copy_algorithm=False
    )
    verified = (
        evaluator.solve(genes, verify=True) for genes in (np.atleast_2d(found.X) if found.X is not None else ())
    )
    points: list[Point] = []
    for point in sorted((p for p in verified if p and p.shortfall < 1e-8), key=lambda p: (p.area, p.objective)):
        if not points or point.objective < points[-1].objective:
            points.append(replace(point, duals=None))
    search.problem.hold({})
    if not points:
        raise SolveError("NSGA-II found no design that meets the targets. Raise the population or the generations.")
    return [points[i] for i in sorted({*np.linspace(0, len(points) - 1, count).round().astype(int).tolist()})]
