"""One self-contained HTML page for any study."""

import base64
from importlib.resources import files
from typing import Any

import jinja2
import tomli_w

from ..studies.results import Front, Fronts, Outcome, Result
from .diagram import flow_diagram
from .tables import figure, fronts_of, point_tables, tables, title


def _point(result: Result) -> dict[str, Any]:
    data = result.to_dict()
    return {
        "diagram": flow_diagram(data),
        "long": len(data["units"]) > 16,
        "active": data["active_bounds"],
        "tables": point_tables(result),
    }


def _record(data: dict[str, Any]) -> dict[str, str]:
    options = {"study": data["study"]} | {key: value for key, value in data["inputs"].items() if value is not None}
    case = tomli_w.dumps(options.pop("case", {}))
    return {
        "name": data["name"],
        "case": case,
        "options": "; ".join(f"{key}: {value}" for key, value in options.items()),
    }


def page(result: Outcome, images: dict[str, bytes]) -> str:
    """`images` are PNG files. Every text is escaped; the diagrams are too, by the XML writer."""
    documents = [each.to_dict() for each in (result.values() if isinstance(result, Fronts) else [result])]
    fronts = fronts_of(result) if isinstance(result, Front | Fronts) else []
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    )
    return template.render(
        title=title(result),
        warnings=result.warnings,
        point=_point(result) if isinstance(result, Result) else None,
        ends={front.name: _point(front.points[-1]) for front in fronts},
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        tables=tables(result),
        records=[_record(data) for data in documents],
        versions=", ".join(f"{name} {number}" for name, number in documents[0]["versions"].items()),
        figure=figure,
        most_rows=1000,
    ).lstrip()
