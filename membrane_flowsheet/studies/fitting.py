"""A fit, written out as its document and as a material that a case can name."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import SolveError
from ..fitting import checks
from ..fitting.estimate import Estimate, estimated
from ..fitting.model import LEAST_SPAN, UNITS, Basis, Model, Parameter
from ..physics.constants import GPU
from ..physics.transport import LAWS
from ..reading.lab import LabData
from .documents import FitData, Inputs, Interval, Residual
from .results import FORMAT_VERSION, Fit, heading


class _Shown(NamedTuple):
    key: str  # in the document
    title: str
    unit: str
    size: float


def _shown(parameter: Parameter, basis: Basis, absolute: bool) -> _Shown:
    """`absolute` says that the area is known, or not needed."""
    metal = basis.law(parameter.gases[0]) == "sieverts"
    key = "sieverts_permeance_mol_m2_s_Pa05" if metal else "permeance_GPU"
    key = key if absolute else "area_times_sieverts_permeance_mol_s_Pa05" if metal else "area_times_permeance_GPU_m2"
    return {
        "permeance": _Shown(key, "permeance", *(("mol/(m^2 s Pa^0.5)", 1.0) if metal else ("GPU", GPU))),
        "activation_energy": _Shown("activation_energy_kJ_mol", "activation energy", "kJ/mol", 1e3),
        "affinity": _Shown("affinity_per_bar", "affinity", "1/bar", 1e-5),
        "enhancement": _Shown("enhancement", "enhancement", "", 1.0),
        "plasticisation": _Shown("plasticisation_per_bar", "plasticisation", "1/bar", 1e-5),
    }[parameter.kind]


def _path(parameter: Parameter) -> list[str]:
    """Of its key in a membrane's table."""
    sorbs = parameter.kind in ("affinity", "enhancement")
    return ["dual_mode", *parameter.gases, parameter.kind] if sorbs else [parameter.kind, *parameter.gases]


def _material(model: Model, estimate: Estimate, inputs: Inputs, absolute: bool) -> dict[str, object]:
    """It holds only what the data determined. A gas whose law has a part that they did not is left out."""
    lost = {
        p.gases[-1]
        for p, known in zip(model.parameters, estimate.determined, strict=True)
        if not known and p.kind not in UNITS
    }
    kept = [k for k, p in enumerate(model.parameters) if estimate.determined[k] and not lost & {*p.gases}]
    kept = [k for k in kept if model.parameters[k].kind != "plasticisation" or estimate.parameters[k] > 0]
    material: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "source": f"fitted to {inputs['file']} as {inputs['pattern']}",
    }
    material |= {"area": f"{model.area:.10g} m^2"} if model.basis.area or not absolute else {}
    material |= {} if absolute else {"area_is_nominal": True}
    material |= {"length": f"{inputs['length_m']:.10g} m"} if inputs["length_m"] else {}
    material |= {"properties": model.basis.thermo.name} if model.basis.thermo.real else {}
    warmed = {model.parameters[k].gases for k in kept if model.parameters[k].kind == "activation_energy"}
    material |= {"reference_temperature": f"{model.reference} K"} if warmed else {}
    material["permeance"], varied = {gas: "0 GPU" for gas in model.gases if gas not in model.crossing}, []
    for k in kept:
        parameter, table = model.parameters[k], material
        shown, (*path, last) = _shown(parameter, model.basis, absolute), _path(parameter)
        value = parameter.value(estimate.parameters[k]) / shown.size
        for part in path:
            table = table.setdefault(part, {})  # type: ignore[assignment]
        table[last] = text = f"{value:.8g} {shown.unit}".strip()
        if (
            parameter.kind == "permeance" and parameter.gases not in warmed
        ):  # as a table, so that a case warns outside it
            low, high = model.ranges[last]
            table[last] = dict.fromkeys((f"{low - 1:.5g} K", f"{high + 1:.5g} K"), text)
        deviation = float(
            estimate.half_widths[k] / 1.96 * (UNITS[parameter.kind] / shown.size if parameter.kind in UNITS else 1)
        )
        varied.append(
            {
                "key": ".".join(_path(parameter)),
                "value": value,
                "unit": shown.unit,
                "log": parameter.kind not in UNITS,
                "deviation": deviation,
            }
        )
    if kept and estimate.freedom > 0:
        material["uncertainty"] = {
            "parameters": varied,
            "correlation": estimate.correlation[np.ix_(kept, kept)].round(9).tolist(),
        }
    return material


def _cautions(
    model: Model, estimate: Estimate, flagged: dict[int, str], patterns: dict[str, tuple[float, bool]]
) -> Iterator[str]:
    for gas, (low, high) in model.ranges.items():
        unknown = Parameter("activation_energy", (gas,)) not in model.parameters
        if unknown and not low - LEAST_SPAN <= model.reference <= high + LEAST_SPAN:
            yield f"{gas} was measured only near {low:.5g} K. Its value holds there, not at {model.reference} K."
    if np.isnan(estimate.half_widths).any():
        yield "There are no more measurements than unknowns, so the data cannot determine intervals. Add runs."
    yield from (
        f"In row {row}, {why}. Check it, or leave it out with --skip-row {row}." for row, why in flagged.items()
    )
    far = np.abs(model.misses(estimate.parameters)) > np.where(model.is_flow, 0.15, 0.05)
    if not flagged and (
        rows := list(dict.fromkeys(model.runs[i].row for (i, _), bad in zip(model.observed, far, strict=True) if bad))
    ):
        yield (
            f"The fit is poor in row {', '.join(map(str, rows[:10]))}: over 15% in a flow or 5 points in a fraction. "
            "Check the law and the pattern."
        )
    if not flagged and patterns and patterns[model.basis.pattern][1]:
        yield f"These runs fit --pattern {min(patterns, key=patterns.__getitem__)} clearly better than the one given."


def fit_runs(data: LabData, basis: Basis, inputs: Inputs) -> Fit:
    estimate, warnings = estimated(model := Model(data, basis)), list(data.notes)
    predicted = model.predict(estimate.parameters, regrade=True)
    if model.overdrawn:
        rows = ", ".join(str(model.runs[i].row) for i in sorted(model.overdrawn))
        raise SolveError(f"The best fit uses up the whole feed in row {rows}. Check that row's flows and pressures.")
    absolute = bool(basis.area) or all(key[0] == "flux" for _, key in model.observed)
    found: dict[str, dict[str, Interval]] = {"activation_energy_kJ_mol": {}}
    for parameter, x, half, known in zip(
        model.parameters, estimate.parameters, estimate.half_widths, estimate.determined, strict=True
    ):
        shown, name = _shown(parameter, basis, absolute), "/".join(parameter.gases)
        ends = [
            parameter.value(each) / shown.size if known and not np.isnan(each) else None
            for each in (x, x - half, x + half)
        ]
        found.setdefault(shown.key, {})[name] = dict(zip(("value", "low", "high"), ends, strict=True))
        if not known:
            warnings.append(
                f"The data cannot determine the {shown.title} of {name}. Measure both a flow and a composition, "
                "over a wider range."
            )
    for gas in (gas for gas in data.gases if gas not in model.gases):
        warnings.append(f"The data cannot determine the permeance of {gas}: no feed holds any.")
        found.setdefault(_shown(Parameter("permeance", (gas,)), basis, absolute).key, {})[gas] = dict.fromkeys(
            ("value", "low", "high")
        )
    for gas, n, half in checks.exponents(model):
        found.setdefault("pressure_exponent", {})[gas] = {"value": n, "low": n - half, "high": n + half}
        if basis.laws.get(gas, set()) <= {"sieverts"} and abs(n - (own := LAWS[basis.law(gas)].exponent)) > max(
            half, 0.03
        ):
            other = (
                "sieverts"
                if abs(n - 0.5) < max(half, 0.1)
                else "linear"
                if own < 1
                else "dual-mode"
                if n < 1
                else "plasticisation"
            )
            warnings.append(
                f"The flux of {gas} goes as pressure to the power {n:.3g}, not {own:g}. Try --law {gas}={other}."
            )
    flagged, patterns, residuals = checks.flagged(model, estimate), checks.patterns(model, estimate), list[Residual]()
    for (i, what), measured, fitted in zip(model.observed, model.measured.tolist(), predicted.tolist(), strict=True):
        unit = "mol/(m2 s)" if what[0] == "flux" else "mol/s" if what[1] == "flow" else "mol/mol"
        row, name = model.runs[i].row, " ".join(what).strip()
        residuals.append(
            Residual(row=row, quantity=name, unit=unit, measured=measured, fitted=fitted, residual=measured - fitted)
        )
    document: FitData = {
        **heading("fit", data.name, "solved", [*warnings, *_cautions(model, estimate, flagged, patterns)], inputs),
        **found,  # type: ignore[typeddict-item]
        "reference_temperature_K": model.reference,
        "measured_between_K": model.ranges,
        "runs": len(model.runs),
        "columns": data.columns,
        "flagged_rows": [{"row": row, "reason": why} for row, why in flagged.items()],
        "patterns": [{"pattern": name, "misfit": misfit, "ruled_out": out} for name, (misfit, out) in patterns.items()],
        "residuals": residuals,
        "material": _material(model, estimate, inputs, absolute),
    }
    return Fit(document)
