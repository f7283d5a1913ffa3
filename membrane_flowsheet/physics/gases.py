"""Gases by formula or name, and their ideal-gas properties from `chemicals`.

Functions of temperature take numbers, NumPy arrays or Pyomo expressions, in K. `chemicals` is imported on first use.
"""

import math
import re
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from .constants import GAS_CONSTANT

# Formula, CAS number and names. Anything else is looked up in `chemicals`, which takes a second.
_COMMON = (
    ("N2", "7727-37-9", "nitrogen"),
    ("O2", "7782-44-7", "oxygen"),
    ("CO2", "124-38-9", "carbon dioxide"),
    ("CO", "630-08-0", "carbon monoxide"),
    ("H2", "1333-74-0", "hydrogen"),
    ("H2O", "7732-18-5", "water", "steam", "water vapour", "water vapor"),
    ("He", "7440-59-7", "helium"),
    ("Ne", "7440-01-9", "neon"),
    ("Ar", "7440-37-1", "argon"),
    ("Kr", "7439-90-9", "krypton"),
    ("Xe", "7440-63-3", "xenon"),
    ("CH4", "74-82-8", "methane"),
    ("C2H2", "74-86-2", "acetylene"),
    ("C2H4", "74-85-1", "ethylene", "ethene"),
    ("C2H6", "74-84-0", "ethane"),
    ("C3H6", "115-07-1", "propylene", "propene"),
    ("C3H8", "74-98-6", "propane"),
    ("C4H10", "106-97-8", "butane", "n-butane", "nC4H10", "n-C4H10"),
    ("i-C4H10", "75-28-5", "isobutane", "i-butane", "iC4H10"),
    ("C5H12", "109-66-0", "pentane", "n-pentane"),
    ("C6H14", "110-54-3", "hexane", "n-hexane"),
    ("NH3", "7664-41-7", "ammonia"),
    ("H2S", "7783-06-4", "hydrogen sulfide", "hydrogen sulphide"),
    ("SO2", "7446-09-5", "sulfur dioxide", "sulphur dioxide"),
    ("COS", "463-58-1", "carbonyl sulfide"),
    ("NO", "10102-43-9", "nitric oxide"),
    ("NO2", "10102-44-0", "nitrogen dioxide"),
    ("N2O", "10024-97-2", "nitrous oxide"),
    ("Cl2", "7782-50-5", "chlorine"),
    ("HCl", "7647-01-0", "hydrogen chloride"),
    ("SF6", "2551-62-4", "sulfur hexafluoride"),
    ("CH3OH", "67-56-1", "methanol"),
)
_CAS = {name: row[1] for row in _COMMON for name in (row[0], *row[2:])}
_CAS_BY_LOWER = {name.lower(): cas for name, cas in _CAS.items()}
_MONATOMIC = {_CAS[name] for name in ("He", "Ne", "Ar", "Kr", "Xe")}
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉_", "0123456789 ")

FIT_RANGE = (100.0, 1500.0)  # K, of the heat capacity polynomials
WATER_LATENT_HEAT = 44_200.0  # J/mol near 20 degC


def is_common(gas: str) -> bool:
    return gas.translate(_SUBSCRIPTS).strip().lower() in _CAS_BY_LOWER


@cache
def identify(gas: str) -> str:
    """The CAS number, which tells whether two spellings are one gas."""
    name = gas.translate(_SUBSCRIPTS).strip()
    if name.lower() in _CAS_BY_LOWER:
        return _CAS_BY_LOWER[name.lower()]
    if name.lower() == "air":
        raise InputError("'air' is a mixture. Give its gases: N2 = 0.7809, O2 = 0.2095, Ar = 0.0096.")
    lettered = name.replace("0", "O")
    if lettered.lower() not in _CAS_BY_LOWER and len(name) < 80 and re.search("[A-Za-z]", name):
        from chemicals import Tb, heat_capacity, search_chemical

        try:
            cas = search_chemical(name).CASs
        except (ValueError, KeyError, IndexError):
            cas = None
        # The search also knows radicals, salts and metals, any of which a slip of the pen can name.
        if cas in heat_capacity.TRC_gas_data.index and (Tb(cas) or math.inf) < 450:
            return str(cas)
    hint = suggest(lettered, _CAS)
    raise InputError(f"'{gas}' is not a known gas. " + (hint if hint.endswith("?") else "Give a formula or a name."))


def usual_spelling(gas: str) -> str:
    """CO2 for co2, and methane for METHANE."""
    return next((name for name in _CAS if name.lower() == gas.lower()), gas)


def find(gas: str, among: Any) -> str | None:
    """The spelling of `gas` that is used in `among`, if it is there."""
    return gas if gas in among else next((other for other in among if identify(other) == identify(gas)), None)


@cache
def full_name(gas: str) -> str:
    from chemicals import search_chemical

    return str(search_chemical(identify(gas)).common_name)


@cache
def molar_mass(gas: str) -> float:
    """kg/mol"""
    from chemicals import molecular_weight, search_chemical, simple_formula_parser

    formula = next((row[0].removeprefix("i-") for row in _COMMON if row[1] == identify(gas)), None)
    return (molecular_weight(simple_formula_parser(formula)) if formula else search_chemical(identify(gas)).MW) / 1e3


@cache
def _heat_capacity(gas: str) -> tuple[float, ...]:
    """Cp in J/(mol K) as a polynomial in T / 1000 K, fitted to the TRC correlation, which a solver cannot read."""
    if (cas := identify(gas)) in _MONATOMIC:
        return (2.5 * GAS_CONSTANT,)
    from chemicals import heat_capacity

    if cas not in heat_capacity.TRC_gas_data.index:
        raise InputError(f"'{gas}' has no ideal-gas heat capacity in the chemicals package.")
    coefficients = heat_capacity.TRC_gas_data.loc[cas, [f"a{i}" for i in range(8)]].tolist()
    kelvin = np.linspace(*FIT_RANGE, 57)
    cp = np.array([heat_capacity.TRCCp(t, *coefficients) for t in kelvin])
    weights = np.where((kelvin > 220) & (kelvin < 1000), 1.0, 0.2) / cp
    return tuple(np.polynomial.polynomial.polyfit(kelvin / 1e3, cp, 7, w=weights).tolist())


def _horner(coefficients: list[float], x: Any) -> Any:
    """sum_i c_i x^(i+1)"""
    total: Any = 0
    for c in reversed(coefficients):
        total = (total + c) * x
    return total


def enthalpy(gas: str, temperature: Any) -> Any:
    """J/mol, from 25 degC."""
    terms = [1e3 * c / (i + 1) for i, c in enumerate(_heat_capacity(gas))]
    return _horner(terms, temperature * 1e-3) - _horner(terms, 0.29815)


def entropy(gas: str, temperature: Any, log_temperature: Any) -> Any:
    """J/(mol K) at a set pressure, up to a constant. The caller gives ln(T / K), in its own arithmetic."""
    first, *rest = _heat_capacity(gas)
    return first * log_temperature + _horner([c / (i + 1) for i, c in enumerate(rest)], temperature * 1e-3)


@cache
def _viscosity(gas: str) -> tuple[float, ...]:
    from chemicals.viscosity import mu_data_Perrys_8E_2_312 as table

    if identify(gas) not in table.index:
        raise InputError(f"'{gas}' has no gas viscosity in the chemicals package, so fibres cannot be used with it.")
    return tuple(float(c) for c in table.loc[identify(gas), ["C1", "C2", "C3", "C4"]])


def viscosity(gas: str, temperature: Any) -> Any:
    """Pa s, by the DIPPR equation 102 with Perry's coefficients."""
    a, b, c, d = _viscosity(gas)
    return a * temperature**b / (1 + c / temperature + d / temperature**2)


@cache
def _water_coefficients() -> tuple[float, ...]:
    from chemicals.vapor_pressure import Psat_data_Perrys2_8 as table

    return tuple(float(c) for c in table.loc[_CAS["H2O"], ["C1", "C2", "C3", "C4", "C5"]])


def water_vapour_pressure(temperature: Any) -> Any:
    """Pa, over liquid water, by the DIPPR equation 101 with Perry's coefficients."""
    a, b, c, d, e = _water_coefficients()
    return math.e ** (a + b / temperature + d * temperature**e) * temperature**c


@cache
def _critical_point(gas: str) -> tuple[float, float, float] | None:
    from chemicals.critical import critical_data_PSRKR4 as table

    if identify(gas) not in table.index:
        return None
    t, p, omega = (float(x) for x in table.loc[identify(gas), ["Tc", "Pc", "omega"]])
    return t, p, omega


def fugacity_coefficients(fractions: dict[str, float], temperature: float, pressure: float) -> dict[str, float]:
    """An estimate from Abbott's second virial coefficients, with the usual combining rules. It only backs a warning."""
    from chemicals.virial import BVirial_Abbott

    known = {gas: point for gas, x in fractions.items() if x > 0 and (point := _critical_point(gas))}
    t, p, omega = np.array(list(known.values())).reshape(-1, 3).T
    x, size = np.array([fractions[gas] for gas in known]), (t / p) ** (1 / 3)
    t = np.sqrt(np.outer(t, t))
    p, omega = t / (np.add.outer(size, size) / 2) ** 3, np.add.outer(omega, omega) / 2
    pairs = zip(t.ravel().tolist(), p.ravel().tolist(), omega.ravel().tolist(), strict=True)
    b = np.array([BVirial_Abbott(temperature, *pair) for pair in pairs]).reshape(t.shape)
    logs = (2 * b @ x - x @ b @ x) * pressure / (GAS_CONSTANT * temperature)
    return dict(zip(known, np.exp(logs.clip(-20, 20)).tolist(), strict=True))


def co2_frost_pressure(temperature: float) -> float:
    """Pa over solid CO2: Clausius-Clapeyron through the triple point and the normal sublimation point."""
    slope = math.log(517_950 / 101_325) / (1 / 194.686 - 1 / 216.592)
    return 517_950 * math.exp(slope * (1 / 216.592 - 1 / temperature)) if temperature < 216.592 else math.inf
