"""What our units share: their configuration, both of IDAES's initialisation APIs, and scaling."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import idaes.logger
import pyomo.environ as pyo
from idaes.core import UnitModelBlockData, useDefault
from idaes.core.initialization import InitializationStatus, ModularInitializerBase
from idaes.core.scaling import CustomScalerBase
from idaes.core.scaling.util import get_scaling_factor, set_scaling_factor
from idaes.core.util.config import is_physical_parameter_block
from idaes.core.util.exceptions import ConfigurationError, InitializationError
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigBlock, ConfigValue, In
from pyomo.common.errors import PyomoException
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.derivatives import differentiate

from ..errors import SolveError
from ..solvers.interface import get_solver
from .states import Gas, Sizes, check_package, rows_of


def _row_size(row: Any, sizes: Any) -> float:
    """The largest change in a constraint that a nominal change of one variable makes."""
    variables = list(identify_variables(row.body, include_fixed=False))
    if any(v.value is None for v in variables):
        return 1.0
    try:
        slopes = differentiate(row.body, wrt_list=variables)
    except (ValueError, TypeError, ArithmeticError, PyomoException):  # it has no derivative at these values
        return 1.0
    return max((abs(s) * sizes.get(v, 1.0) for v, s in zip(variables, slopes, strict=True)), default=0) or 1


class UnitScaler(CustomScalerBase):
    """Scales each variable by the size that the unit expects of it, and each constraint by its largest derivative.

    It brings its own earlier factors up to date, and keeps anyone else's unless told to overwrite them.
    """

    keeps_within = math.inf  # how far another's factor may be from its own, and still be kept

    def _set(self, model: Any, component: Any, size: float, overwrite: bool) -> None:
        old = get_scaling_factor(component)
        if (
            overwrite
            or old in (None, model.own_factors.get(component))
            or max(old * size, 1 / old / size) > self.keeps_within
        ):
            set_scaling_factor(component, 1 / size, overwrite=True)
            model.own_factors[component] = get_scaling_factor(component)

    def variable_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        for inlet in model.inlets():
            inlet.settle()
        for variable, size in model.sizes():
            self._set(model, variable, size, overwrite)

    def constraint_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        sizes = ComponentMap(model.sizes())  # not the variables' factors, which may be a package's defaults
        for row in rows_of(model):
            self._set(model, row, _row_size(row, sizes), overwrite)


class _SolutionScaler(UnitScaler):
    """At a solution the sizes are known. A package's default factor for a power station would hide a small flow."""

    keeps_within = 100.0


class UnitInitializer(ModularInitializerBase):
    """Computes the unit's solution numerically, scales the unit, and lets IPOPT close whatever remains."""

    def initialize(
        self,
        model: Any,
        initial_guesses: dict[str, Any] | None = None,
        json_file: str | None = None,
        output_level: int | None = None,
        exclude_unused_vars: bool = False,
    ) -> Any:
        # The base class leaves variables fixed when its check of the degrees of freedom fails.
        for unit in model.values() if model.is_indexed() else [model]:
            self.load_initial_guesses(unit, initial_guesses=initial_guesses, json_file=json_file)
            self._update_summary(model, "status", InitializationStatus.Failed)
            with unit.left_as_found():
                unit.fix_initialization_states()
                self._update_summary(model, "DoF", degrees_of_freedom(unit))
                if self.summary[model]["DoF"]:
                    self._update_summary(model, "status", InitializationStatus.DoF)
                self.initialization_routine(unit)
        self._update_summary(model, "status", InitializationStatus.Ok)
        return InitializationStatus.Ok

    def initialization_routine(self, model: Any) -> None:
        model.solve_alone(dict(self.config.solver_options))


class GasUnitData(UnitModelBlockData):
    """A steady-state unit that can work out its own solution from its inlets, with no solver."""

    default_initializer = UnitInitializer
    default_scaler = UnitScaler

    CONFIG = ConfigBlock()
    CONFIG.declare("dynamic", ConfigValue(default=False, domain=In([False]), description="Steady state only"))
    CONFIG.declare("has_holdup", ConfigValue(default=False, domain=In([False]), description="No holdup"))
    CONFIG.declare(
        "property_package",
        ConfigValue(default=useDefault, domain=is_physical_parameter_block, description="A package for a gas"),
    )
    CONFIG.declare("property_package_args", ConfigBlock(implicit=True, description="Passed to each state block"))

    def build(self) -> None:
        super().build()
        self._get_property_package()
        check_package(self)
        self._gases = ComponentMap()
        self.own_factors = ComponentMap()
        try:
            self.build_parts()
        except RuntimeError as error:
            if "external function" not in str(error):
                raise
            raise ConfigurationError(
                f"{self.name}: its property package needs external functions ({error}) Run `idaes get-extensions`, "
                "or use an ideal-gas package."
            ) from None

    def build_parts(self) -> None:
        raise NotImplementedError

    def gas(self, state: Any) -> Gas:
        """The SI view of one of the unit's state blocks."""
        if (found := self._gases.get(state)) is None:
            found = self._gases[state] = Gas(state)
        return found

    def inlets(self) -> list[Gas]:
        raise NotImplementedError

    def specifications(self) -> list[Any]:
        """The variables that a user usually fixes, in the order in which initialisation holds those left free."""
        raise NotImplementedError

    def start(self) -> None:
        """Give every variable its value, from the inlets and the specifications."""
        raise NotImplementedError

    def sizes(self, reference: Any = None) -> Sizes:
        """`reference` holds the plant's flow of each gas, if that is known."""
        raise NotImplementedError

    def accurate(self) -> bool:
        """Whether a solution can stand. If not, the unit is left ready to be solved again."""
        return True

    def doubt(self) -> str | None:
        """What is wrong with a solution that meets the equations. `get_solver` and `report` ask."""
        return None

    def warn_of_doubt(self) -> None:
        with suppress(SolveError, TypeError, ValueError, ArithmeticError):  # it has no solution yet
            if doubt := self.doubt():
                idaes.logger.getLogger(__name__).warning(f"{self.name}: {doubt}")

    def report(self, *args: Any, **kwargs: Any) -> None:
        super().report(*args, **kwargs)
        self.warn_of_doubt()

    def fix_initialization_states(self) -> None:
        """Fix the inlets. If freedom remains, hold specifications that have a value but are free, until none does."""
        for inlet in self.inlets():
            for var in inlet.state.define_state_vars().values():
                var.fix()
        for variable in self.specifications():
            if not variable.fixed and variable.value is not None and degrees_of_freedom(self) > 0:
                variable.fix()

    @contextmanager
    def left_as_found(self) -> Iterator[None]:
        """Free again whatever is fixed inside, and set aside attached blocks such as costing meanwhile."""
        free = [v for v in self.component_data_objects(pyo.Var) if not v.fixed]
        attached = [block for block in self._initialization_order if block is not self and block.active]
        for block in attached:
            block.deactivate()
        try:
            yield
        finally:
            for variable in free:
                variable.fixed = False
            for block in attached:
                block.activate()
        for block in attached:
            block.initialize()

    def _check_bounds(self) -> None:
        for v in self.component_data_objects(pyo.Var):
            slack = 1e-6 * max(abs(v.value or 0), 1)
            if v.value is not None and (
                (v.has_lb() and v.value < v.lb - slack) or (v.has_ub() and v.value > v.ub + slack)
            ):
                raise SolveError(f"{v.name} would be {v.value:.6g}, outside its bounds of {v.lb} to {v.ub}.")

    def _residual(self) -> float:
        return max(abs(row() - row.ub) * get_scaling_factor(row) for row in rows_of(self) if row.equality)

    def solve_alone(self, options: dict[str, Any] | None = None) -> None:
        """Solve the unit with its inlets fixed."""
        if freedom := degrees_of_freedom(self):
            loose = ", ".join(v.local_name for v in self.specifications() if not v.fixed)
            mend = f"Fix, or give a value to: {loose}." if freedom > 0 else f"Free {-freedom} of its fixed variables."
            raise InitializationError(f"Degrees of freedom for {self.name} are {freedom}, not zero. {mend}")
        try:
            for inlet in self.inlets():
                inlet.settle()
            self.start()
            self._check_bounds()
            for _ in range(4):
                _SolutionScaler().scale_model(self)
                if self._residual() < 1e-10:
                    return
                solver = get_solver(options={"bound_push": 1e-12, "max_iter": 200} | (options or {}))
                results = solver.solve(self, load_solutions=False)
                if not pyo.check_optimal_termination(results):
                    raise SolveError(f"IPOPT ended with '{results.solver.termination_condition}'.")
                self.model().solutions.load_from(results)
                if self._residual() < 1e-6 and self.accurate():
                    return
            raise SolveError("its solution would not settle.")
        except ValueError as error:
            raise InitializationError(
                f"{self.name} failed to initialize: its properties cannot be evaluated ({error}). Check that each "
                "input has a value, and give an absent gas a trace such as 1e-12."
            ) from error
        except SolveError as error:
            raise InitializationError(f"{self.name} failed to initialize: {error}") from None

    def initialize(self, *args: Any, **kwargs: Any) -> None:
        """IDAES's older API. Its own version leaves costing deactivated after a failure."""
        kwargs.pop("costing_args", None)
        self.initialize_build(*args, **kwargs)

    def initialize_build(
        self,
        state_args: dict[str, Any] | None = None,
        outlvl: int = idaes.logger.NOTSET,
        solver: str | None = None,
        optarg: dict[str, Any] | None = None,
    ) -> None:
        """`state_args` are guesses for the first inlet's free state variables. IPOPT is that of `get_solver`."""
        for name, guess in (state_args or {}).items():
            for index, v in self.inlets()[0].state.define_state_vars()[name].items():
                if not v.fixed:
                    v.set_value(guess if index is None else guess[index])
        with self.left_as_found():
            self.fix_initialization_states()
            self.solve_alone(optarg)
        idaes.logger.getInitLogger(self.name, outlvl, tag="unit").info("Initialization complete.")
