"""Numbers with units as engineers type them, converted to SI by pint."""

import math
import re
from functools import cache, lru_cache
from numbers import Real
from typing import Any

from ..errors import InputError
from ..physics.constants import ATMOSPHERE, BARRER, GAS_CONSTANT, GPU, STP_MOLAR_VOLUME

# Each kind of quantity: its SI unit, and a unit to suggest.
KINDS = {
    "flow": ("mol/s", "mol/s"),
    "pressure": ("Pa", "bar"),
    "temperature": ("K", "degC"),
    "temperature difference": ("K", "K"),
    "area": ("m^2", "m^2"),
    "length": ("m", "um"),
    "power": ("W", "MW"),
    "permeance": ("mol/(m^2*s*Pa)", "GPU"),
    "sieverts permeance": ("mol/(m^2*s*Pa^0.5)", "mol/(m^2 s Pa^0.5)"),
    "permeability": ("mol/(m*s*Pa)", "Barrer"),
    "sieverts permeability": ("mol/(m*s*Pa^0.5)", "mol/(m s Pa^0.5)"),
    "molar energy": ("J/mol", "kJ/mol"),
    "heat transfer coefficient": ("W/(m^2*K)", "W/(m^2 K)"),
    "volume flow": ("m^3/s", ""),
    "mass flow": ("kg/s", ""),
}
PLAIN_KINDS = ("fraction", "share", "number")  # a fraction lies above 0 and up to 1; a share may be 0
TEMPERATURES = (60.0, 2000.0)  # K

_SHARES = {"": 1.0, "-": 1.0, "mol/mol": 1.0, "fraction": 1.0, "ppm": 1e-6, "ppmv": 1e-6, "ppb": 1e-9}
_SHARES |= dict.fromkeys(("%", "percent", "mol%", "vol%", "%mol", "%vol", "%v/v", "mole%"), 0.01)
_DEGREES = {"k": (1.0, 0.0), "kelvin": (1.0, 0.0)}
_DEGREES |= dict.fromkeys(("c", "celsius"), (1.0, 273.15)) | dict.fromkeys(("f", "fahrenheit"), (5 / 9, 459.67 * 5 / 9))
_WORDS = "bar mbar Pa hPa kPa MPa atm psi torr cmHg mmHg GPU barrer mol kmol mmol kg L mL m cm mm um s h min"
_SPELLINGS = {word.lower(): word for word in f"{_WORDS} W kW MW GW J kJ K day ft lbmol".split()} | {
    "mPa": "mPa",
    "mW": "mW",
    "Mmol": "Mmol",
    "hr": "h",
    "sec": "s",
    "d": "day",
    "micron": "um",
    "microns": "um",
    "t": "tonne",
    "kgmol": "kmol",
    "sccm": "(cm^3*stp/min)",
    "slpm": "(L*stp/min)",
    "slm": "(L*stp/min)",
    "nlpm": "(L*stp/min)",
    "ln": "(L*stp)",
    "mln": "(mL*stp)",
    "cfm": "(ft^3/min)",
    "mscfd": "(kiloscf/day)",
    "scfm": "(scf/min)",
    "scfh": "(scf/h)",
    "mmscfd": "(megascf/day)",
}
_TYPOGRAPHY = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−–µμ·⋅×º˚\u00a0\u202f\u2009", "0123456789---uu***°°   ")
_NUMBER = re.compile(r"([-+]?(?:\d+(?:[ ']\d{3}(?!\d))*(?:[.,]\d*)*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define(f"stp = {1 / STP_MOLAR_VOLUME!r} mol/m^3")
    registry.define(f"scf = {ATMOSPHERE * 0.3048**3 / (GAS_CONSTANT * 288.7056)!r} mol")  # at 60 degF
    registry.define(f"isostandard = {ATMOSPHERE / (GAS_CONSTANT * 288.15)!r} mol")  # Sm3, at 15 degC
    registry.define("lbmol = 453.59237 mol")
    registry.define(f"GPU = {GPU!r} mol/(m^2*s*Pa)")
    registry.define(f"barrer = {BARRER!r} mol/(m*s*Pa)")
    return registry


def _for_pint(unit: str) -> str:
    unit = re.sub(r"\s*(?:\*\*|\^)\s*", "^", unit)
    unit = re.sub(r"\^\(1/2\)|\^1/2", "^0.5", unit)
    unit = re.sub(r"(?<=[A-Za-z])(-?\d+(?:\.\d+)?)", r"^\1", unit)
    unit = re.sub(r"(?i)^([^/(]+)/(\w+)\s*\(STP\)$", r"\1(STP)/\2", unit)
    unit = re.sub(r"(?i)(?<![a-z])([a-z]+(?:\^3)?)\s*(?:\(STP\)|[_ ]STP\b)", r"(\1*stp)", unit)
    unit = re.sub(r"\b[Nn]((?i:c?m\^3|m?l))\b", r"(\1*stp)", unit)
    unit = re.sub(r"\bSm\^3", "isostandard", unit)
    unit = re.sub(r"\.(?=[A-Za-z])", "*", unit)
    unit = re.sub(r"[A-Za-z]+", lambda word: _SPELLINGS.get(word[0]) or _SPELLINGS.get(word[0].lower(), word[0]), unit)
    top, _, bottom = unit.partition("/")
    # "mol/m2 s Pa" means everything after the stroke to divide.
    return f"{top}/({bottom})" if unit.count("/") == 1 and top.count("(") == top.count(")") else unit


@lru_cache(maxsize=512)
def conversion(unit: str) -> tuple[str, float, float] | None:
    """The kind of quantity that a unit measures, and the factor and offset to SI. None if it is unknown."""
    unit = unit.translate(_TYPOGRAPHY).replace("℃", "°C").replace("℉", "°F").strip()
    if (share := _SHARES.get(unit.lower().replace(" ", "").replace(".", ""))) is not None:
        return "share", share, 0.0
    if degrees := _DEGREES.get(re.sub(r"^(°|deg(rees?)?)[ _]*", "", unit.lower())):
        return "temperature", *degrees
    gauge = re.fullmatch(r"(?i)(m?bar|psi|[hkM]?Pa|atm)\s*\(?(a|abs|g|gauge)\)?", unit)
    offset = ATMOSPHERE if gauge and gauge[2].lower().startswith("g") else 0.0
    text = _for_pint(gauge[1] if gauge else unit)
    # Only names with small powers reach pint, which would otherwise work out any arithmetic.
    if len(text) > 80 or not re.fullmatch(r"[A-Za-z_ */()]*", re.sub(r"\^-?\d(\.\d+)?(?![\^\d])", "", text)):
        return None
    try:
        found = _registry().Quantity(1.0, text)
        for kind, (si, _) in KINDS.items():
            if found.is_compatible_with(si):
                return kind, float(found.to(si).magnitude), offset
    except Exception:  # pint's parser raises many kinds
        return None
    return "another kind", 1.0, 0.0


def read_number(text: str, field: str, decimal: str = "") -> float:
    """`decimal` is the decimal mark where the file has shown it. Otherwise 1,5 is 1.5, but 1,500 is refused."""
    digits = re.sub(r"[ ']", "", text)
    if not decimal and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        either = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise InputError(f"{field}: '{text}' is ambiguous. Write {either}, whichever is meant.")
    decimal = decimal or ("," if digits.count(",") == 1 and digits.rfind(",") > digits.rfind(".") else ".")
    group = re.escape("." if decimal == "," else ",")
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({re.escape(decimal)}\d*)?", digits):
        digits = re.sub(group, "", digits)
    try:
        if re.search(group, digits):
            raise ValueError
        return float(digits.replace(",", "."))
    except ValueError:
        raise InputError(f"{field}: '{text}' is not a number with '{decimal}' as its decimal mark.") from None


def split(given: Any, field: str) -> tuple[str, str]:
    """The text of the number, and that of the unit."""
    if isinstance(given, Real) and not isinstance(given, bool):
        given = str(given)
    text = str(given).strip() if isinstance(given, str) or hasattr(given, "magnitude") else ""
    found = _NUMBER.fullmatch(re.sub(r"[−–]", "-", re.sub(r"[\u00a0\u202f\u2009]", " ", text)))
    if not found:
        raise InputError(f"{field}: {str(given)[:60]!r} is not a finite number. Give one, with its unit if it has one.")
    return found[1], found[2]


def kind_of(given: Any, field: str) -> str | None:
    found = conversion(split(given, field)[1])
    return found[0] if found else None


def to_si(number: float, unit: str, kind: str, field: str, notes: list[str], molar_mass: Any = None) -> float:
    """`molar_mass` is a function that gives kg/mol, for a flow by mass."""
    shown, found = f"{number:.10g} {unit}".strip(), conversion(unit)
    wanted = "share" if kind in PLAIN_KINDS else kind.removesuffix(" difference")
    example = "a plain number or a percentage" if kind in PLAIN_KINDS else f'a unit such as "{KINDS[kind][1]}"'
    if found is None:
        raise InputError(f"{field}: the unit in '{shown[:60]}' is not known. Give {example}.")
    has, factor, offset = found
    if kind == "flow" and has == "volume flow":
        has, factor = "flow", factor / STP_MOLAR_VOLUME
        if (note := f"{field}: {unit} is taken at STP, 273.15 K and 101,325 Pa.") not in notes:
            notes.append(note)
    elif kind == "flow" and has == "mass flow" and molar_mass:
        has, factor = "flow", factor / molar_mass()
    if not unit and has != wanted:
        raise InputError(f'{field}: {shown} has no unit. Write it as "{shown} {KINDS[kind][1]}", or with another unit.')
    if has != wanted:
        what = "a fraction" if has == "share" else f"a unit of {has}"
        raise InputError(f"{field}: '{shown}' has {what}, where {kind} is needed. Give {example}.")
    value = number * factor + (0 if kind == "temperature difference" else offset)
    if not math.isfinite(value) or abs(value) > 1e30 or 0 < abs(value) < 1e-30:
        raise InputError(f"{field}: '{shown}' is beyond any physical size. Check its exponent.")
    return value


def check_range(value: float, shown: Any, kind: str, field: str, zero: bool = False) -> float:
    if kind == "temperature" and not TEMPERATURES[0] <= value <= TEMPERATURES[1]:
        raise InputError(
            f"{field}: '{shown}' is {value:.5g} K. Give from {TEMPERATURES[0]:g} to {TEMPERATURES[1]:g} K."
        )
    zero |= kind == "share"
    if kind != "molar energy" and (value < 0 or (value == 0 and not zero)):
        absolute = " absolute" if kind == "pressure" else ""
        raise InputError(f"{field}: '{shown}' is {'negative' if value else 'zero'}. Give a value above zero{absolute}.")
    if kind in ("fraction", "share") and value > 1:
        raise InputError(f'{field}: {shown} is above 1. Give a fraction such as 0.95, or a percentage such as "95%".')
    return value


def quantity(
    given: Any, kind: str, field: str, notes: list[str] | None = None, molar_mass: Any = None, zero: bool = False
) -> float:
    """The SI value of `given`, which must be of this kind and, unless `zero` allows none, above zero."""
    number, unit = split(given, field)
    value = to_si(read_number(number, field), unit, kind, field, [] if notes is None else notes, molar_mass)
    return check_range(value, given, kind, field, zero)
