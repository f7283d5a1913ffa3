"""A sweep over a case's inputs, which keeps each finished point on disk so that it can resume."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..cases.ranges import Axis, Values
from ..errors import InputError, SolveError, passing_as_solve_error
from ..flowsheet.aim import OBJECTIVES
from ..plant.plant import Plant
from ..search.parallel import Lost
from ..search.plans import Options
from .describe import feeds
from .documents import Inputs, Row, SweepData, Varied
from .journal import Journal, fingerprint
from .results import Sweep, heading, numbers
from .runs import Work

_kept: dict[str, Work] = {}  # that of the last point in this process
_one_at_a_time = threading.Lock()  # a Dask worker may have several threads, and Pyomo allows one


def _row(plant: Plant, options: Options) -> Row:
    """One point of a sweep. It reuses the compiled flowsheet of the point before, and starts from its solution."""
    key = plant.working().structure() + repr(options)
    with _one_at_a_time:
        work = _kept.pop(key, None) or Work(options)
        _kept.clear()
        try:
            data = work.document(plant, work.solved(plant), whole=False)
        except SolveError as error:
            return {"status": "failed", "reason": str(error)}
        _kept[key] = work
    warnings = " ".join(w for w in data["warnings"] if w not in plant.notes)
    return {"status": data["status"], "reason": "", **numbers(data), "warnings": warnings}


@passing_as_solve_error()
def run_sweep(
    plant_at: Callable[[Values], Plant],
    axes: list[Axis],
    points: list[Values],
    options: Options,
    journal: Journal,
    tick: Callable[[], object],
) -> list[Row]:
    rows: dict[int, Row] = {}

    def done(i: int, row: Row | Lost) -> None:
        rows[i] = {"status": "failed", "reason": row.reason} if isinstance(row, Lost) else row
        tick()

    def tasks() -> Iterator[tuple[int, str, tuple[Plant, Options]]]:
        for i, values in enumerate(points):
            try:
                plant = plant_at(values)
            except InputError as error:
                done(i, {"status": "failed", "reason": str(error)})
            else:
                yield i, fingerprint(replace(plant, case={}, notes=[]), options), (plant, options)

    journal.run(_row, tasks(), done)
    varied = ({axis.column: value for axis, value in zip(axes, values, strict=True)} for values in points)
    return [{**inputs, **rows[i]} for i, inputs in enumerate(varied)]


def sweep_result(plant: Plant, axes: list[Axis], rows: list[Row], resumed: int, inputs: Inputs, spread: bool) -> Sweep:
    failed = sum(row["status"] == "failed" for row in rows)
    warnings = plant.notes + [note for axis in axes for note in axis.notes]
    if failed:
        warnings.append(f"{failed} of {len(rows)} points failed. Each has its reason in the table.")
    if cautioned := [row["warnings"] for row in rows if row.get("warnings")]:
        warnings.append(f"{len(cautioned)} points have warnings, such as: {cautioned[0]}")
    status = "failed" if failed == len(rows) else "incomplete" if failed else "solved"
    start = heading("sweep", plant.name, status, warnings, inputs)
    varied = [Varied(column=axis.column, log=axis.log) for axis in axes]
    data: SweepData = {**start, "feeds": feeds(plant, {}), "varied": varied, "resumed": resumed, "points": rows}
    if spread:
        keys = (*(measure.metric for measure in OBJECTIVES.values()), "stage_cut")
        columns = {key: values for key in keys if (values := [row[key] for row in rows if key in row])}
        data["spread"] = {
            key: dict(
                zip(
                    ("value", "low", "high"),
                    np.percentile(np.array(values, float), [50, 2.5, 97.5]).tolist(),
                    strict=True,
                )
            )
            for key, values in columns.items()
        }
    return Sweep(data)
