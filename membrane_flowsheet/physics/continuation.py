"""Finding a module's profile from nothing, by growing its area from near zero, where the answer is known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..errors import SolveError
from .collocation import Profile, graded, mesh_error, newton, remeshed
from .constants import BAR
from .module import Module

MESH_TOLERANCE = 1e-6
MAX_ELEMENTS = 2000
USED_UP = 1e-6  # of a stream's inlet flow, or of the squared bore pressure


class AreaLimit(SolveError):
    """The area cannot grow beyond that of `profile`."""

    def __init__(self, message: str, profile: Profile | None = None) -> None:
        super().__init__(message)
        self.profile = profile


def _first_guess(module: Module, points: int, most: float) -> Profile:
    """The inlet's flux all along a module so small that little changes in it."""
    partial = module.feed_pressure * module.feed / module.feed.sum()
    y = module.sweep / module.sweep.sum() if module.swept else module.local_permeate(partial, module.permeate_pressure)
    if not module.permeance[module.feed + module.sweep > 0].any():
        raise SolveError("nothing can cross: every gas that enters has a permeance of zero.")
    if y is None:
        driving = partial[module.permeance > 0].sum() / BAR
        raise SolveError(
            f"no driving force: the gases that permeate have {driving:.4g} bar in the feed, against "
            f"{module.permeate_pressure / BAR:.4g} bar on the permeate side. Bring the permeate pressure below "
            f"{driving:.4g} bar, raise the feed pressure or add a sweep."
        )
    flux = module.flux(partial, module.permeate_pressure * y)
    if module.swept and (np.abs(flux) <= 1e-12 * module.flux_scale).all():
        raise SolveError(
            "no driving force: each gas that permeates has the same partial pressure in the feed and in the sweep."
        )
    moving = np.abs(flux) > 1e-12 * np.abs(flux).max()
    area = 0.3 * (np.where(flux > 0, module.feed, module.sweep)[moving] / np.abs(flux[moving])).min()
    area = min(area, 3 / (module.flux_scale / module.inflow)[module.permeance > 0].max())
    if module.swept:
        area = min(area, 0.3 * module.sweep.sum() / np.abs(flux).sum())
    widths = np.ones(1) if module.pattern == "mixed" else np.full(4, 0.25)
    local = np.concatenate([flux, [0.0] if module.bore else [], y, [0.0]])
    unknowns = np.tile(local, (len(widths), 1 if module.pattern == "mixed" else points, 1))
    return _with_totals(Profile(module, min(area, most), widths, unknowns))


def _with_totals(profile: Profile) -> Profile:
    """The profile with V, the last unknown, made consistent with its fluxes."""
    module, unknowns = profile.module, profile.unknowns.copy()
    flows = profile.rates if module.pattern == "crossflow" else module.sides(profile.area, *profile.at_points)[1]
    unknowns[..., -1] = flows[..., : len(module.gases)].sum(-1)
    return replace(profile, unknowns=unknowns)


def moved(profile: Profile, module: Module, area: float, tolerance: float = 1e-11) -> Profile | None:
    """The solution for a nearby module or area, on the same mesh; None if it is too far away."""
    unknowns, n = profile.unknowns.copy(), len(module.gases)
    unknowns[..., :n] *= module.inflow / profile.module.inflow * min(profile.area / area, 1.0)
    return newton(_with_totals(Profile(module, area, profile.widths, unknowns)), tolerance)


def regraded(profile: Profile, elements: int | None = None, each: float = 1e-3) -> Profile | None:
    """The solution on a mesh that suits it: see `graded`."""
    return profile if profile.points == 1 else newton(remeshed(profile, graded(profile, elements, each)))


def _reserves(profile: Profile) -> dict[str, float]:
    """The share that is left of each thing that more area can use up."""
    module = profile.module
    left = {"feed": profile.retentate.sum() / module.feed.sum()}
    if module.swept:
        left["sweep"] = module.sides(profile.area, *profile.at_edges)[1].sum(-1).min() * profile.area
        left["sweep"] /= module.sweep.sum()
    return left


def _march(module: Module, points: int, end: float) -> Iterator[Profile]:
    """Solutions at growing areas, up to `end`."""
    guess = _first_guess(module, points, end)
    smaller = (_with_totals(replace(guess, area=guess.area / 10**k)) for k in range(6))
    profile = next(filter(None, map(newton, smaller)), None)
    if profile is None:
        raise SolveError("no profile was found, even for a very small area.")
    growth, each, ceiling = 4.0, 1e-3, np.inf
    for _ in range(400):
        yield profile
        if profile.area >= end:
            return
        left = _reserves(profile)
        for name, share in left.items():
            if share < USED_UP:
                raise AreaLimit(f"the {name} is used up at an area of {profile.area:.5g} m2", profile)
        while True:
            area = min(profile.area * growth, end, ceiling)
            if (larger := moved(profile, module, area, 1e-7 if area < end else 1e-11)) is not None:
                break
            growth, each = (area / profile.area) ** 0.4, max(each / 2, 1e-6)
            if growth < 1 + 1e-9:
                raise _stalled(profile)
            profile = regraded(profile, each=each) or profile
        # Stop short of where a straight line says that a stream runs out.
        falls = [(share, left[name] - share) for name, share in _reserves(larger).items() if share < left[name]]
        ceiling = area + 0.9 * (area - profile.area) * min((share / fall for share, fall in falls), default=np.inf)
        ceiling = np.inf if min(_reserves(larger).values()) > 0.2 else ceiling
        profile, growth = regraded(larger, each=each) or larger, min(growth**1.5, 8.0)
    raise _stalled(profile)


def _stalled(profile: Profile) -> SolveError:
    name, share = min(_reserves(profile).items(), key=lambda item: item[1])
    if share < 1e-3:
        return AreaLimit(f"the {name} is used up at an area of {profile.area:.5g} m2", profile)
    return SolveError(f"no profile was found beyond an area of {profile.area:.5g} m2.")


def _with_bore(module: Module, plain: Profile) -> Profile:
    """Bring in the pressure drop step by step. Small areas are no help here: they have few fibres for the flow."""
    assert module.bore is not None
    profile = replace(plain, unknowns=np.insert(plain.unknowns, len(module.gases), 0.0, axis=-1))
    share, step = 0.0, 1.0
    while share < 1:
        trial = min(share + step, 1.0)
        eased = replace(module.bore, temperature=module.bore.temperature * trial)  # the drop is proportional to it
        found = newton(replace(profile, module=module if trial == 1 else replace(module, bore=eased)))
        if found is not None:
            profile, share, step = regraded(found, each=1e-4) or found, trial, 2 * step
        elif (step := step / 3) < max(1e-3 * share, 1e-12):
            inner = module.bore.fibres.inner_diameter
            mend = f"an inner diameter above {inner / share**0.25 * 1e6:.3g} um" if share else "wider ones"
            raise TooNarrow(
                f"the fibres are too narrow to carry the flow: in bores of {inner * 1e6:.4g} um the pressure runs "
                f"out before the outlet. Use {mend}, shorter fibres or more area."
            )
    return profile


class TooNarrow(SolveError):
    """The bores cannot carry the flow."""


def rate(module: Module, area: float, points: int = 3, near: Profile | None = None) -> Profile:
    """The profile at a given area. `near` is a solution to try first, such as that of the previous point."""
    if near is not None and (found := moved(near, module, area)) is not None:
        return found
    try:
        *_, profile = _march(replace(module, bore=None) if module.bore else module, points, area)
    except AreaLimit as limit:
        assert limit.profile is not None
        if not module.bore:
            raise AreaLimit(f"{limit}, so {area:.5g} m2 is too much. Give less than that.", limit.profile) from None
        return _beyond_plain_limit(module, area, limit.profile)
    return _with_bore(module, profile) if module.bore else profile


def _beyond_plain_limit(module: Module, area: float, last: Profile) -> Profile:
    """Pressure drop slows permeation, so fibres can have more area than uses up the feed without it."""
    profile, growth = rate(module, 0.9 * last.area, last.points), 1.2
    while profile.area < area:
        if (larger := moved(profile, module, min(area, profile.area * growth))) is not None:
            profile, growth = regraded(larger, each=1e-4) or larger, min(growth**1.5, 4.0)
        elif (growth := growth**0.4) < 1 + 1e-5:
            raise AreaLimit(f"the feed is used up near {profile.area:.4g} m2, so {area:.5g} m2 is too much.", profile)
    return profile


@dataclass(frozen=True)
class Goal:
    """What fixes the area in its stead: a stage cut, or one gas's purity or recovery in an outlet."""

    quantity: str  # stage_cut, purity or recovery
    value: float
    gas: int = 0
    outlet: str = "permeate"

    def measure(self, profile: Profile) -> float:
        feed, crossed = profile.module.feed, profile.crossed
        if self.quantity == "stage_cut":
            return float(crossed.sum() / feed.sum())
        if self.quantity == "recovery":
            share = crossed[self.gas] / feed[self.gas]
            return float(share if self.outlet == "permeate" else 1 - share)
        flows = getattr(profile, self.outlet)
        return float(flows[self.gas] / flows.sum())


class OutOfReach(SolveError):
    """No area meets the goal. `profile` comes nearest."""

    def __init__(self, message: str, profile: Profile | None = None) -> None:
        super().__init__(message)
        self.profile = profile


def size(module: Module, goal: Goal, points: int = 3, near: Profile | None = None) -> Profile:
    """The profile of the smallest area that meets `goal`."""
    if goal.quantity == "recovery" and module.feed[goal.gas] <= 0:
        raise SolveError(f"the feed holds no {module.gases[goal.gas]}, so there is none to recover.")
    if near is not None and (found := _secant(module, goal, near)) is not None:
        return found
    known: list[Profile] = []

    def at(log_area: float) -> Profile:
        area = float(np.exp(log_area))
        below = [p for p in known if p.area <= area] or known
        known.append(rate(module, area, points, min(below, key=lambda p: abs(np.log(p.area / area)))))
        return known[-1]

    def miss(log_area: float) -> float:
        return goal.measure(at(log_area)) - goal.value

    def between(a: float, b: float) -> Profile:
        return at(brentq(miss, a, b, xtol=1e-10)) if miss(a) * miss(b) < 0 else at(min(a, b, key=lambda x: abs(miss(x))))

    scan: list[tuple[float, float]] = []
    cause = "the driving force runs out"
    try:
        for profile in _scan(module, points):
            known.append(profile)
            scan.append((np.log(profile.area), goal.measure(profile) - goal.value))
            if len(scan) > 1 and scan[-2][1] * scan[-1][1] <= 0:
                return between(scan[-2][0], scan[-1][0])
    except AreaLimit as limit:
        cause = str(limit)
    best = min(range(len(scan)), key=lambda i: abs(scan[i][1]))
    nearest = known[best]
    if best == 0:
        cause = "that is the limit as the area goes to zero, set by the selectivity and the pressure ratio"
    elif best < len(scan) - 1 and abs(scan[best][1]) < abs(scan[-1][1]) - 1e-7:  # a peak between two steps
        sign = np.sign(scan[best][1])
        peak = _least(lambda x: sign * miss(x), scan[best - 1][0], scan[best + 1][0])
        if sign * miss(peak) <= 0:
            return between(scan[best - 1][0], peak)
        nearest = at(peak)
        cause = f"it turns back at an area of {nearest.area:.4g} m2, as the selectivity and the pressure ratio dictate"
    what = "stage cut" if goal.quantity == "stage_cut" else f"{module.gases[goal.gas]} {goal.outlet} {goal.quantity}"
    bound = "at most" if scan[best][1] < 0 else "no less than"
    raise OutOfReach(
        f"a {what} of {goal.value:.6g} cannot be reached. It can be {bound} {goal.measure(nearest):.6g}: {cause}.",
        nearest,
    )


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    return float(minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-4}).x)


def _scan(module: Module, points: int) -> Iterator[Profile]:
    """Profiles from a negligible area to the one beyond which nothing changes."""
    plain = replace(module, bore=None) if module.bore else module
    first = _first_guess(plain, points, np.inf).area
    slowest = (module.inflow / module.flux_scale)[module.permeance * (module.feed + module.sweep) > 0].max()
    narrow, last = None, None
    for run in (_march(plain, points, first * 1e-7), _march(plain, points, 1e6 * slowest)):
        for profile in run:
            still = last is not None and np.abs((profile.crossed - last.crossed) / module.inflow).max() < 1e-9
            if still and last is not None and profile.area > max(slowest, 1.5 * last.area):
                break
            last = profile
            try:
                yield _with_bore(module, profile) if module.bore else profile
                narrow = False
            except TooNarrow as error:
                narrow = error if narrow is not False else False
    if narrow:
        raise narrow


def _secant(module: Module, goal: Goal, near: Profile) -> Profile | None:
    """Meet the goal by a few steps from a nearby solution, or give up."""
    a = moved(near, module, near.area)
    b = a and moved(a, module, a.area * 0.999)
    for _ in range(12):
        if a is None or b is None or (rise := goal.measure(b) - goal.measure(a)) == 0:
            return None
        if abs(miss := goal.measure(b) - goal.value) < 1e-10:
            return b
        a, b = b, moved(b, module, b.area * np.exp(np.clip(-miss * np.log(b.area / a.area) / rise, -1, 1)))
    return None


def on_mesh(profile: Profile, elements: int) -> Profile | None:
    """The solution on exactly this many elements, graded to suit it."""
    found = regraded(profile, elements)
    return found and (regraded(found, elements) or found)


def refine(profile: Profile, tolerance: float = MESH_TOLERANCE, fewest: int = 4) -> tuple[Profile, float]:
    """The solution on few elements that meet `tolerance`, and its estimated error."""
    if profile.points == 1:
        return profile, 0.0
    elements, error = max(fewest, len(profile.widths)), np.inf
    while elements <= MAX_ELEMENTS:
        profile = on_mesh(profile, elements) or profile
        error = mesh_error(profile) if len(profile.widths) == elements else np.inf
        if error <= tolerance:
            return profile, error
        elements = int(np.ceil(elements * np.clip(1.1 * (error / tolerance) ** (0.5 / profile.points), 1.25, 2.5)))
    raise SolveError(
        f"the discretisation error is still {error:.1e} on the finest mesh ({MAX_ELEMENTS} elements), against a "
        f"tolerance of {tolerance:g}. Loosen mesh.tolerance."
    )
