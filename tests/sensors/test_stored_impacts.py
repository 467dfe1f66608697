"""The cache, and the files of WST and Chama."""

import zipfile

import numpy as np
import pytest
from helpers import PUMPED, saved

import epaopt
from epaopt import InputError
from epaopt.sensors.contamination.simulation import Simulator
from epaopt.sensors.impacts import cache

KEYS = {"count": 2, "objectives": ["mass"], "require": {"extent": 1e6}, "events": {"start_every": 3}}


@pytest.fixture
def simulations(monkeypatch):
    calls, simulate = [], Simulator.simulate
    monkeypatch.setattr(Simulator, "simulate", lambda *arguments: calls.append(1) or simulate(*arguments))
    return calls


def place(folder, text=PUMPED, **keys):
    return epaopt.optimize(saved(folder, text), {"sensors": KEYS | keys}).sensors


def test_only_other_flows_or_events_are_simulated_again(tmp_path, simulations):
    place(tmp_path)
    place(tmp_path, PUMPED.replace("[END]", "; a comment\n[END]"), count=1, objectives=["volume"])
    assert len(simulations) == 1
    place(tmp_path, PUMPED.replace("B 12 12", "B 12 13"))
    place(tmp_path, response_delay=1)
    place(tmp_path, events={"start_every": 3, "duration": 1})
    assert len(simulations) == 4


@pytest.mark.parametrize("damage", ["cut", "flipped", "pickled", "out of range"])
def test_a_damaged_cache_is_rebuilt(damage, tmp_path, simulations):
    scores = place(tmp_path).scores
    (path,) = cache.folder().iterdir()
    data = path.read_bytes()
    with np.load(path) as stored:
        arrays = dict(stored)
    if damage in ("cut", "flipped"):
        with zipfile.ZipFile(path) as archive:
            largest = max(archive.infolist(), key=lambda member: member.compress_size)
        at = largest.header_offset + largest.compress_size  # among its numbers, since its header comes first
        path.write_bytes(
            data[:at] + (bytes([data[at] ^ 255]) + data[at + 1 :] if damage == "flipped" else b"")
        )
    else:
        np.savez(
            path,
            **arrays
            | {"event": arrays["event"].astype(object) if damage == "pickled" else arrays["event"] + 999},
        )
    assert (place(tmp_path).scores, len(simulations)) == (scores, 2)


def test_the_cache_keeps_to_its_size(tmp_path, monkeypatch):
    place(tmp_path)
    (first,) = cache.folder().iterdir()
    monkeypatch.setattr(cache, "MAX_BYTES", 1.2 * first.stat().st_size)
    place(tmp_path, response_delay=1)
    assert len(list(cache.folder().iterdir())) == 1
    assert not first.exists()


@pytest.mark.parametrize(
    "files",
    [
        {"file": "impacts-{}.impact", "nodemap": "impacts.nodemap"},
        {"file": "impacts-{}.csv", "scenarios": "impacts-{}-scenarios.csv"},
    ],
    ids=["wst", "chama"],
)
def test_exported_impacts_read_back(files, tmp_path):
    first = place(tmp_path, export=["wst", "chama"])
    impacts = {
        name: {key: "net.opt/" + file.format(name) for key, file in files.items()}
        for name in ("mass", "extent")
    }
    again = epaopt.optimize(tmp_path / "net.inp", {"sensors": {"count": 2, "impacts": impacts}}).sensors
    assert again.nodes == first.nodes
    assert again.scores == pytest.approx({name: first.scores[name] for name in again.scores})
    assert (tmp_path / impacts["mass"]["file"]).is_file()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1 1 5 x\n", "line 3: 'x' is not a number"),
        ("1 7 5 1\n", "line 3: node 7 is not in"),
        ("1 1 5 1\n2 -1 9 9\n", "no undetected impact"),
    ],
)
def test_mistakes_in_an_impact_file(rows, cause, tmp_path):
    saved(tmp_path, "1 A\n", "net.nodemap")
    saved(tmp_path, "1\n1 0\n" + rows, "ec.impact")
    with pytest.raises(InputError, match=cause):
        epaopt.optimize(
            saved(tmp_path, PUMPED),
            {"sensors": {"count": 1, "impacts": {"ec": {"file": "ec.impact", "nodemap": "net.nodemap"}}}},
        )
