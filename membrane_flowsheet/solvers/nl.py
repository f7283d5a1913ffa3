"""An AMPL .nl problem, compiled once for the IPOPT that the casadi wheel carries."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from ..errors import SolveError

NEEDS_EXTENSIONS = (
    "The bundled IPOPT cannot read this model: it uses {what}. Run `idaes get-extensions` to install an IPOPT that can."
)
EXTERNAL_FUNCTIONS = "external functions (such as a cubic equation of state or steam tables)"


@dataclass
class Scaling:
    """Factors that multiply the variables, the constraints and the objective."""

    x: np.ndarray
    g: np.ndarray
    f: float = 1.0


@dataclass
class Outcome:
    """Where IPOPT stopped, unscaled. The multipliers belong to the minimised objective."""

    status: str
    iterations: int
    x: np.ndarray
    lam_x: np.ndarray
    lam_g: np.ndarray


def _split_suffixes(text: str) -> tuple[str, dict[tuple[str, int], dict[int, float]]]:
    """Take out what casadi's reader refuses: comments and suffix segments. Suffixes are keyed by name and kind."""
    lines = re.sub(r"[ \t]*#.*", "", text).splitlines()
    kept, suffixes = lines[:10], {}
    body = iter(lines[10:])
    for line in body:
        if line.startswith("F"):
            raise SolveError(NEEDS_EXTENSIONS.format(what=EXTERNAL_FUNCTIONS))
        if line.startswith("S"):
            kind, count, name = line[1:].split()
            rows = (next(body).split() for _ in range(int(count)))
            suffixes[name, int(kind) & 3] = {int(i): float(v) for i, v in rows}
        else:
            kept.append(line)
    return "\n".join(kept) + "\n", suffixes


class NlProblem:
    """The functions and derivatives of one problem. Start, bounds and scaling may change between solves.

    `constants` are the columns that IPOPT never moves: their values come from the start point, and no
    derivative is taken with respect to them.
    """

    def __init__(self, text: str, constants: Sequence[int] = ()) -> None:
        text, self.suffixes = _split_suffixes(text)
        self.maximise = re.search(r"^O0 1", text, re.MULTILINE) is not None
        nl = casadi.NlpBuilder()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.nl")
            path.write_text(text, newline="\n")
            try:
                nl.import_nl(str(path))
            except RuntimeError as error:
                what = "an operation such as Expr_if or asinh, or a complementarity"
                raise SolveError(NEEDS_EXTENSIONS.format(what=what)) from error
        self.x0, self.lbx, self.ubx = np.array(nl.x_init), np.array(nl.x_lb), np.array(nl.x_ub)
        self.lbg, self.ubg, self.dual0 = np.array(nl.g_lb), np.array(nl.g_ub), np.array(nl.lambda_init)
        self._moves = np.ones(len(self.x0), bool)
        self._moves[list(constants)] = False

        objective = casadi.MX(0) if nl.f.is_empty() else nl.f
        model = casadi.Function("model", [casadi.vcat(nl.x)], [objective, casadi.vcat(nl.g)]).expand()
        # The parameter of a column that moves is its nominal size; that of a constant is its value.
        x = casadi.SX.sym("x", int(self._moves.sum()))
        columns, rows = casadi.SX.sym("c", len(self.x0)), casadi.SX.sym("r", len(self.lbg))
        weight = casadi.SX.sym("w")
        full, moving = casadi.SX(columns), np.flatnonzero(self._moves).tolist()
        full[moving] = x * columns[moving]
        f, g = model(full)
        self._nlp = {"x": x, "p": casadi.vertcat(columns, rows, weight), "f": weight * f, "g": rows * casadi.vec(g)}
        inputs, scaled = [x, self._nlp["p"]], casadi.densify(self._nlp["g"])
        self._derivatives = {"jac_g": casadi.Function("nlp_jac_g", inputs, [scaled, casadi.jacobian(scaled, x)])}
        self._rows = np.array(self._derivatives["jac_g"].sparsity_out(1).row(), int)
        self._solvers: dict[str, casadi.Function] = {}

    def _parameters(self, x: np.ndarray, scaling: Scaling) -> np.ndarray:
        return np.concatenate([np.where(self._moves, 1 / scaling.x, x), scaling.g, [scaling.f]])

    def row_scaling(self, x: np.ndarray, x_scale: np.ndarray) -> np.ndarray:
        """The factors that bring each row's largest scaled derivative at `x` to one."""
        parameters = self._parameters(x, Scaling(x_scale, np.ones(len(self.lbg))))
        _, jacobian = self._derivatives["jac_g"]((x * x_scale)[self._moves], parameters)
        largest = np.zeros(len(self.lbg))
        np.maximum.at(largest, self._rows, np.nan_to_num(np.abs(jacobian.nonzeros())))
        return 1 / np.where(largest > 0, largest, 1.0)

    def _solver(self, options: Mapping[str, Any]) -> casadi.Function:
        key = repr(sorted(options.items()))
        if key not in self._solvers:
            quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
            solver = casadi.nlpsol("ipopt", "ipopt", self._nlp, {"ipopt": dict(options), **quiet, **self._derivatives})
            for option, name in (("grad_f", "nlp_grad_f"), ("hess_lag", "nlp_hess_l")):
                if solver.has_function(name):
                    self._derivatives[option] = solver.get_function(name)
            self._solvers[key] = solver
        return self._solvers[key]

    def solve(
        self,
        x: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        scaling: Scaling,
        options: Mapping[str, Any],
        duals: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Outcome:
        """Run IPOPT from `x`, and from the multipliers `duals` (of bounds, of constraints) if given."""
        moves, sx = self._moves, scaling.x[self._moves]
        start = {}
        if duals is not None:
            start = {"lam_x0": duals[0][moves] * scaling.f / sx, "lam_g0": duals[1] * scaling.f / scaling.g}
        solver = self._solver(options)
        found = solver(
            x0=x[moves] * sx,
            p=self._parameters(x, scaling),
            lbx=bounds[0][moves] * sx,
            ubx=bounds[1][moves] * sx,
            lbg=self.lbg * scaling.g,
            ubg=self.ubg * scaling.g,
            **start,
        )
        stats = solver.stats()
        if stats["return_status"] == "NonIpopt_Exception_Thrown":  # how casadi reports Ctrl-C
            raise KeyboardInterrupt
        end, lam_x = x.copy(), np.zeros(len(x))
        end[moves] = np.array(found["x"].nonzeros()) / sx
        lam_x[moves] = np.array(found["lam_x"].nonzeros()) * sx / scaling.f
        lam_g = np.array(found["lam_g"].nonzeros()) * scaling.g / scaling.f
        return Outcome(stats["return_status"], stats.get("iter_count", 0), end, lam_x, lam_g)
