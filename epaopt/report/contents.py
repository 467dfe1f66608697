"""What a run leaves on disk: the network with its sensors marked, and every file of the folder beside it."""

import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from epaopt.compute.deadline import Deadline, Stopped
from epaopt.errors import InputError
from epaopt.extras import may_fail
from epaopt.network.files import decode
from epaopt.network.long_rows import with_short_pattern_rows
from epaopt.network.marks import mark_products, mark_sensors
from epaopt.network.model import Network
from epaopt.network.patch import Patch
from epaopt.network.text import InpText
from epaopt.report import csv_files, html, layer, scenario, sheets, workbook
from epaopt.report.drawing import Drawing, drawing
from epaopt.report.figures import shown_units
from epaopt.report.headline import FAILS
from epaopt.report.result_json import to_json
from epaopt.report.schedule import pipe_places
from epaopt.report.summary import as_shown
from epaopt.report.tables import tables
from epaopt.report.works import product
from epaopt.results import ALTERNATIVES_FOLDER, PHASES_FOLDER, Result

if TYPE_CHECKING:
    from epaopt.report.sheets.document import Drawings

_RESULT = "result.json"
_WHY_IT_FAILS = "THIS-DESIGN-FAILS.txt"
_NAMES = {
    *csv_files.NAMES, scenario.UI_PIPES, scenario.UI_NODES, html.NAME, workbook.NAME, layer.NAME, _RESULT,
    _WHY_IT_FAILS, sheets.NAME,
}  # fmt: skip
_LEAST_DRAWING_SECONDS = 8.0  # enough for a town, however little time is left
_DRAWING_SECONDS_PER_WORK = 2.5e-3  # roughly
_EXPORTS = re.compile(r"impacts(\.nodemap|-\w+(\.impact|(-scenarios)?\.csv))")


def contents(
    result: Result, sized: Network, pick_command: str, spare_seconds: float = math.inf
) -> tuple[bytes, dict[str, bytes]]:
    """The network's file, and the folder's files by name. The warnings name any that cannot be made.

    `spare_seconds` are what the time limit leaves for the drawings.
    """
    text = sized.text
    for study in result.studies:
        text = text.edited(mark_sensors(sized, study.nodes, study.links, study.name, text))
    if products := _products(result):
        text = text.edited(mark_products(text, products))
    files = _shown(result, sized, text, pick_command, spare_seconds)
    return with_short_pattern_rows(text), files | {_RESULT: to_json(result).encode()}


def nearest_contents(result: Result, nearest: Network) -> dict[str, bytes]:
    """The files of a design that fails, with its network among them."""
    written, files = contents(result, nearest, pick_command="")
    why = os.linesep.join([FAILS, "", *(result.failure or "").splitlines(), ""])
    return {
        _WHY_IT_FAILS: why.encode("utf-8-sig", "replace"),
        _nearest_network(nearest.path.stem): _with_title(nearest.text.edited(written), FAILS),
        **files,
    }


def alternative_contents(
    name: str, result: Result, sized: Network, phases: dict[str, bytes], spare_seconds: float
) -> dict[str, bytes]:
    """The files of an alternative, with its network among them, by their paths in the folder."""
    if result.failure:
        files = nearest_contents(result, sized)
    else:
        written, files = contents(result, sized, "", spare_seconds)
        files |= {f"{sized.path.stem}.opt.inp": written} | phase_contents(result, sized, phases)
    return {f"{ALTERNATIVES_FOLDER}/{name}/{path}": content for path, content in files.items()}


def check_contents(result: Result, network: Network) -> dict[str, bytes]:
    """The files of a check of the network as it stands."""
    files = _shown(as_shown(result), network, network.text, pick_command="")
    return files | {_RESULT: to_json(result).encode()}


def phase_contents(result: Result, sized: Network, networks: dict[str, bytes]) -> dict[str, bytes]:
    """The file of each phase, by its path in the folder. `networks` are by the phase's name."""
    files = {}
    products = _products(result)
    built: dict[str, str] = {}
    for phase in result.sizing.phases if result.sizing else []:
        built |= {pipe: products[pipe] for pipe in phase.pipes if pipe in products}
        text = sized.text.edited(networks[phase.name])
        text = text.edited(mark_products(text, built))
        text = text.edited(_with_title(text, _phase_title(phase.name, text.encoding.name)))
        files[f"{PHASES_FOLDER}/{phase.name}.inp"] = with_short_pattern_rows(text)
    return files


def is_ours(path: Path, stem: str) -> bool:
    """Whether a run may write this file, so that one left by an earlier run would mislead."""
    if path.parent.name == PHASES_FOLDER:
        return _is_a_phase(path)
    if path.parent.parent.name == ALTERNATIVES_FOLDER and path.name == f"{stem}.opt.inp":
        return True
    return path.name in (*_NAMES, f"{stem}.scn", _nearest_network(stem)) or bool(
        _EXPORTS.fullmatch(path.name)
    )


def _shown(
    result: Result, network: Network, text: InpText, pick_command: str, spare_seconds: float = math.inf
) -> dict[str, bytes]:
    """The report, the tables and the layer; and for a design, the drawings and the files to import."""
    notes = result.warnings
    files = {}
    with may_fail("The report, the tables and the map", notes):
        drawn = drawing(network, text)
        is_a_design = not (result.failure or result.health)
        sheets_by_pipe = {}
        if is_a_design and (made := _drawings(result, network, drawn, spare_seconds)):
            files[sheets.NAME] = made.content
            sheets_by_pipe = made.sheets_by_pipe
        places = pipe_places(result.sizing, drawn, sheets_by_pipe) if result.sizing else {}
        shown = tables(result, shown_units(result), places)
        with may_fail(layer.NAME, notes):
            files[layer.NAME] = layer.layer(result, drawn)
        if is_a_design:
            with may_fail("The files to import into EPANET", notes):
                files[f"{network.path.stem}.scn"] = scenario.scenario_file(result, drawn)
                files |= scenario.epanet_ui_files(result, drawn)
        with may_fail("The CSV tables", notes):
            files |= csv_files.csv_files(result, shown, places)
        with may_fail(workbook.NAME, notes):
            files[workbook.NAME] = workbook.workbook(result, shown.values())
        with may_fail(html.NAME, notes):
            files[html.NAME] = html.report(
                result, drawn, shown, pick_command, has_drawings=sheets.NAME in files
            )
    return files


def _drawings(result: Result, network: Network, drawn: Drawing, spare_seconds: float) -> "Drawings | None":
    # It takes a while to import, and `check` does not need it.
    from epaopt.report.sheets.document import drawings

    seconds = max(0.0 if result.interrupted else spare_seconds, _LEAST_DRAWING_SECONDS)
    works = sum(len(project.pipes) for project in result.sizing.projects) if result.sizing else 0
    try:
        if works * _DRAWING_SECONDS_PER_WORK > seconds:
            raise Stopped
        with may_fail(sheets.NAME, result.warnings):
            made = drawings(result, network, drawn, Deadline(seconds))
            result.assumptions.extend(made.notes)
            return made
    except Stopped:
        why = "since the run was interrupted" if result.interrupted else "to keep to the time limit"
        result.warnings.append(
            f"The drawings were left out, {why}. A longer --time-limit leaves more time for them."
        )
    return None


def _phase_title(name: str, encoding: str) -> str:
    """It names its own file, so that a copy which the user saves under another name is not taken for ours."""
    title = f"Phase '{name.replace(';', ',')}' of a plan by epaopt, with the works and demands of that time"
    return title.encode(encoding, "replace").decode(encoding)


def _is_a_phase(path: Path) -> bool:
    try:
        text, encoding = decode(path.read_bytes(), path)
    except (OSError, InputError):
        return False
    return path.suffix == ".inp" and _phase_title(path.stem, encoding.name) in text


def _products(result: Result) -> dict[str, str]:
    """By ID, what to order for each new pipe."""
    pipes = result.sizing.pipes if result.sizing else []
    return {pipe.pipe: product(pipe, result.units) for pipe in pipes if pipe.action in ("new", "replaced")}


def _nearest_network(stem: str) -> str:
    return f"{stem}.nearest.opt.inp"


def _with_title(text: InpText, title: str) -> bytes:
    patch = Patch(text)
    patch.add_first("TITLE", [title])
    return patch.to_bytes()
