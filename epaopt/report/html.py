"""report.html: one file, with its scripts inside, that works offline."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2

from epaopt.report import answer, health, page_data, summary
from epaopt.report.audience import Audience
from epaopt.report.comparison import differences_themes
from epaopt.report.drawing import Drawing
from epaopt.report.figures import shown_units, study_suffix
from epaopt.report.headline import FAILS
from epaopt.report.layer import coordinates_note
from epaopt.report.scenario import beyond_a_scenario
from epaopt.report.table import Table
from epaopt.results import Result

NAME = "report.html"
_PAGE = Path(__file__).parent / "page"
_SCRIPTS = (
    "network.js",
    "traces.js",
    "labels.js",
    "map.js",
    "charts.js",
    "tables.js",
)  # each uses those before
_MOST_LINES = 100  # of a list


def report(
    result: Result, drawing: Drawing, tables: dict[str, Table], pick_command: str, has_drawings: bool
) -> bytes:
    """The bytes of the page. `pick_command` is what the reader can run for another point of a front."""
    units = shown_units(result)
    tables = page_data.page_tables(tables)
    page = _template().render(
        result=result,
        units=units,
        drawing=drawing,
        tables=tables,
        audience=Audience(result, drawing),
        has_drawings=has_drawings,
        import_notes=beyond_a_scenario(result),
        coordinates_note=coordinates_note(result, drawing),
        data=page_data.page_data(result, units, drawing, tables, pick_command),
    )
    return page.encode("utf-8", "replace")


@cache
def _template() -> jinja2.Template:
    plotly = find_spec("plotly")  # importing it would take longer than the rest of the report
    assert plotly and plotly.origin
    scripts = [
        Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        *(_PAGE / name for name in _SCRIPTS),
    ]
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pages.globals |= {
        "scripts": [path.read_text(encoding="utf-8") for path in scripts],
        "zip": zip,
        "answer": answer,
        "health_words": health,
        "summary": summary,
        "fails": FAILS,
        "most_lines": _MOST_LINES,
        "most_rows": page_data.MOST_ROWS,
        "cell": page_data.cell,
        "classes": page_data.classes,
        "study_suffix": study_suffix,
        "differences_themes": differences_themes,
    }
    return pages.get_template(NAME)
