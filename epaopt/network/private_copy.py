"""The form of a network that the toolkit is given, and its complaints traced back to the user's lines."""

import re
from ctypes import c_long
from functools import cache

from epaopt.errors import InputError, at
from epaopt.network import dialects
from epaopt.network.codes import Node
from epaopt.network.connections import islands
from epaopt.network.patch import number
from epaopt.network.tank_stops import with_working_stops
from epaopt.network.text import NODE_SECTIONS, InpText, Row
from epaopt.network.toolkit import Project, ToolkitError

_NOT_HYDRAULIC = ("TITLE", "REPORT", "BACKDROP", "LABELS", "TAGS", "COORDINATES", "VERTICES")
_QUALITY = ("QUALITY", "SOURCES", "REACTIONS")
_METRIC_FLOWS = ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI")
_COMPLAINT = re.compile(r"^ *Error (\d+): *(.*?)\s*$(?:\n(?! *Error).*;line (\d+))?", re.MULTILINE)
_SUMMARY_CODES = ("200", "233")
_MOST_COMPLAINTS = 20


def id_encoding(text: InpText) -> str:
    """The toolkit reads bytes. The file's own are kept where possible, since IDs are limited in bytes."""
    if not text.encoding.name.startswith("utf-16"):
        return text.encoding.name
    try:
        "".join(text.lines).encode("cp1252")
    except UnicodeEncodeError:
        return "utf-8"
    return "cp1252"


def private_copy(text: InpText, *, with_quality: bool = False) -> bytes:
    """Plain 8-bit text that names no other file. A comment on each row holds its line number."""
    left_out = _NOT_HYDRAULIC + (() if with_quality else _QUALITY)
    power_factor = pump_power_factor(text)
    lines, curves = [], []
    # Controls and rules may name twins, which are added at the end of the file.
    for section in sorted(text.sections, key=lambda section: section.name in ("CONTROLS", "RULES")):
        if section.name in left_out:
            continue
        lines.append(f"[{section.name}] ;line {section.header + 1}")
        for row in section.rows:
            if section.name == "OPTIONS" and (row.starts("HYDR") or row.starts("MAP")):
                continue
            fields = dialects.without_empty_quotes(section.name, row.fields)
            if section.name == "PUMPS":
                if dialects.is_old_pump(row):
                    fields, points = dialects.modern_pump(row)
                    curves += [_line(point, row) for point in points]
                fields = _with_power(Row(row.index, fields), power_factor)
            elif section.name == "TANKS":
                fields = with_working_stops(text, Row(row.index, fields), metric=_is_metric(text))
            lines.append(_line(fields, row))
    return "\n".join([*lines, "[CURVES]", *curves, "[PIPES]", *_ties(text), ""]).encode(id_encoding(text))


def _line(fields: tuple[str, ...], row: Row) -> str:
    return f"{' '.join(map(dialects.without_blanks, fields))} ;line {row.line}"


def _ties(text: InpText) -> list[str]:
    """EPANET cannot solve for an island's heads, so each is tied to a source. No water runs in the ties."""
    source = dialects.without_blanks(text.rows("RESERVOIRS", "TANKS")[0].fields[0])
    return [
        f"epaopt-tie-{count} {source} {dialects.without_blanks(nodes[0])} 100 4 1"
        for count, nodes in enumerate(islands(text))
    ]


def check_with_epanet(text: InpText) -> None:
    """Raise an error that lists what EPANET refuses in this file, if anything."""
    try:
        Project(private_copy(text, with_quality=True)).close()
    except ToolkitError as error:
        report = error.report.decode(id_encoding(text), "replace").replace("\r", "")
        found = _COMPLAINT.findall(report)
        lines = [_explain(text, cause, line) for code, cause, line in found if code not in _SUMMARY_CODES]
        if len(lines) > _MOST_COMPLAINTS:
            lines[_MOST_COMPLAINTS:] = [f"... and {len(lines) - _MOST_COMPLAINTS:,} more"]
        raise InputError("\n".join(lines) or at(text.path, None, f"EPANET refuses it ({error})")) from None


def _explain(text: InpText, cause: str, line: str) -> str:
    cause = dialects.with_blanks(re.sub(" +", " ", cause.rstrip(":")))
    if re.search(r"numeric value \S*\d,\d", cause):
        cause += "; write decimals with a point, not a comma"
    elif "invalid ID" in cause:
        cause += "; an ID has at most 31 characters"
    if line:
        return at(text.path, int(line), cause)
    # Complaints about a whole object name it last.
    sections = ("PUMPS",) if "ump" in cause else ("CURVES",) if "curve" in cause else NODE_SECTIONS
    named = (row.line for row in text.rows(*sections) if cause.endswith(f" {row.fields[0]}"))
    return at(text.path, next(named, None), cause)


def pump_power_factor(text: InpText) -> float:
    """What this file's pump powers are multiplied by, so that the toolkit applies their true value."""
    has_power = any(power_column(row) or len(row.fields) == 4 for row in text.rows("PUMPS"))
    return _metric_power_factor() if _is_metric(text) and has_power else 1.0


def _is_metric(text: InpText) -> bool:
    units = text.option("UNIT")
    return units is not None and units.fields[-1].upper().startswith(_METRIC_FLOWS)


@cache
def _metric_power_factor() -> float:
    """EPANET 2.3.5 converts kilowatts to horsepower twice. A one-pump network shows if this engine does."""
    probe = b"[JUNCTIONS]\nJ 0 100\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 10\n[OPTIONS]\nUNITS LPS\n"
    true_lift = 10 / (9.81 * 0.1)
    with Project(probe) as project:
        project.call("EN_initH", 10)
        project.get("EN_runH", returns=[c_long])
        overstated = project.values(Node.HEAD)[0] > 1.2 * true_lift
    return 0.7457 if overstated else 1.0


def power_column(row: Row) -> int | None:
    keywords = range(3, len(row.fields) - 1, 2)
    return next((k + 1 for k in keywords if row.fields[k].upper().startswith("POWE")), None)


def _with_power(row: Row, factor: float) -> tuple[str, ...]:
    column = power_column(row)
    if column is None or factor == 1.0:
        return row.fields
    try:
        power = number(float(row.fields[column]) * factor)
    except ValueError:  # EPANET will report it
        return row.fields
    return (*row.fields[:column], power, *row.fields[column + 1 :])
