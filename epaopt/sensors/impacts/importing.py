"""Impacts that were computed elsewhere: WST's .impact and .nodemap files, and Chama's tables."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epaopt.errors import InputError, at, some
from epaopt.files import read_text
from epaopt.network.model import Network
from epaopt.sensors.impacts.scorer import ImpactScorer
from epaopt.sensors.impacts.table import Entries, Gathering
from epaopt.sensors.study import Study
from epaopt.sidecar.events import ImpactFiles
from epaopt.sidecar.selectors import Scope


class _Imported(NamedTuple):
    detections: list[tuple[str, int, float]]  # event, node, impact
    missed: dict[str, float]
    weights: dict[str, float] | None


def imported_scorer(study: Study) -> ImpactScorer:
    settings, nodes = study.settings, len(study.network.node_ids)
    read = {name: _read(files, study.network) for name, files in settings.impacts.items()}
    events = {name: index for index, name in enumerate(next(iter(read.values())).missed)}
    for name, each in read.items():
        if odd := sorted(each.missed.keys() ^ events.keys()):
            raise study.mistake(
                f"the tables must have the same events, but only some have {some(odd)}", "impacts", name
            )
    given = [[each.weights[event] for event in events] for each in read.values() if each.weights]
    weights = np.array(given[0]) if given else np.ones(len(events))
    if not weights.any() or not all(np.allclose(other, weights) for other in given):
        raise study.mistake("the probabilities must be the same in every table, and not all 0", "impacts")

    # A table may leave out a site that detects too late to matter, so all are put on the same entries.
    keys = [
        np.array([node * len(events) + events[event] for event, node, _ in each.detections], int)
        for each in read.values()
    ]
    shared = np.unique(np.concatenate(keys))
    site, event = (part.astype(np.int32) for part in np.divmod(shared, len(events)))
    missed = np.array([[each.missed[name] for name in events] for each in read.values()])
    impacts = np.ascontiguousarray(missed[:, event])
    for row, own, each in zip(impacts, keys, read.values(), strict=True):
        np.minimum.at(row, np.searchsorted(shared, own), [impact for *_, impact in each.detections])
    entries = Gathering(nodes)
    entries.add(Entries(site, event, impacts))
    tables = dict(zip(read, entries.tables(missed), strict=True))
    sources = np.full((len(events), 1), -1)
    return ImpactScorer(
        tables, weights / weights.sum(), sources, settings.statistic, settings.undetected == "exclude"
    )


def _read(files: ImpactFiles, network: Network) -> _Imported:
    if files.nodemap:
        imported = _read_wst(files.file, _read_nodemap(files.nodemap, network))
    else:
        assert files.scenarios
        imported = _read_chama(files.file, files.scenarios, network)
    if not imported.missed:
        raise InputError(at(files.file, None, "there are no events in it"))
    if lacking := sorted({event for event, _, _ in imported.detections} - imported.missed.keys()):
        raise InputError(
            at(files.scenarios or files.file, None, f"event {some(lacking)} has no undetected impact")
        )
    return imported


def _read_nodemap(path: Path, network: Network) -> dict[str, int]:
    nodes = {}
    for line, words in _words(path):
        if len(words) != 2:
            raise InputError(at(path, line, "a row is a number and a node's ID"))
        nodes[words[0]] = _node(words[1], network, path, line)
    return nodes


def _read_wst(path: Path, nodes: Mapping[str, int]) -> _Imported:
    imported = _Imported([], {}, None)
    for position, (line, words) in enumerate(_words(path)):
        if position < 2 and len(words) < 4:  # the count and the delay, which are not to be trusted
            continue
        if len(words) != 4:
            raise InputError(at(path, line, "a row is four numbers: event, node, time and impact"))
        if words[1] == "-1":
            imported.missed[words[0]] = _amount(words[3], path, line)
        elif words[1] in nodes:
            imported.detections.append((words[0], nodes[words[1]], _amount(words[3], path, line)))
        else:
            raise InputError(at(path, line, f"node {words[1]} is not in the nodemap"))
    return imported


def _read_chama(path: Path, scenarios: Path, network: Network) -> _Imported:
    missed, weights = {}, {}
    for line, row in _records(scenarios, ("scenario", "undetected impact")):
        missed[row["scenario"]] = _amount(row["undetected impact"], scenarios, line)
        if "probability" in row:
            weights[row["scenario"]] = _amount(row["probability"], scenarios, line)
    detections = [
        (row["scenario"], _node(row["sensor"], network, path, line), _amount(row["impact"], path, line))
        for line, row in _records(path, ("scenario", "sensor", "impact"))
    ]
    return _Imported(detections, missed, weights or None)


def _words(path: Path) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(io.StringIO(read_text(path), newline=None), 1):
        if words := text.split():
            yield line, words


def _records(path: Path, needed: tuple[str, ...]) -> Iterator[tuple[int, dict[str, str]]]:
    text, header = read_text(path), None
    delimiter = max(",;\t", key=text[:2000].count) if ";" not in text[:2000] else ";"
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)
    try:
        for cells in ([cell.strip() for cell in row] for row in reader if any(row)):
            if header is None:
                names = [cell.lower() for cell in cells]
                header = names if set(needed) <= set(names) else None
            elif len(cells) != len(header):
                raise InputError(
                    at(path, reader.line_num, f"this row does not have the header's {len(header)} cells")
                )
            else:
                yield reader.line_num, dict(zip(header, cells, strict=True))
    except csv.Error as error:
        raise InputError(at(path, reader.line_num, f"this is not a CSV table ({error})")) from None
    if header is None:
        raise InputError(at(path, None, f"no header row was found with the columns {', '.join(needed)}"))


def _node(name: str, network: Network, path: Path, line: int) -> int:
    if name in network.node_index:
        return network.node_index[name]
    try:
        return Scope("node", network).find(name.removeprefix("'"))  # as we guard it from spreadsheets
    except ValueError as error:
        raise InputError(at(path, line, str(error))) from None


def _amount(text: str, path: Path, line: int) -> float:
    try:
        if 0 <= (value := float(text.replace(",", "."))) < math.inf:
            return value
    except ValueError:
        pass
    raise InputError(at(path, line, f"'{text}' is not a number of 0 or more"))
