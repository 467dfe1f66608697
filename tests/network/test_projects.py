"""EPANET's own .net files."""

import contextlib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import CATALOG, epanet, saved, written
from projects import OPTIONS, TOWN, TOWN_AS_INP, project

import epaopt
from epaopt import InputError
from epaopt.cli import main
from epaopt.network.loading import network_in, read_network
from epaopt.network.project_export import exported
from epaopt.network.project_file import TruncatedFile

PATH = Path("town.net")


def test_a_project_gives_the_result_of_its_export(tmp_path):
    settings = {"sizing": {"catalog": CATALOG, "min_pressure": 20}, "sensors": {"count": 2}}
    path = saved(tmp_path, content := project(), "town.NET")
    ours, theirs = (epaopt.optimize(each, settings) for each in (path, saved(tmp_path, TOWN_AS_INP)))
    assert (ours.sizing.diameters, ours.sensors.nodes) == (theirs.sizing.diameters, theirs.sensors.nodes)
    assert ours.sensors.scores == pytest.approx(theirs.sensors.scores)
    assert (path.read_bytes(), list(tmp_path.glob("*.opt.net"))) == (content, [])
    for node, pressures in epanet(written(tmp_path / "net.inp")).items():
        assert epanet(written(path))[node] == pytest.approx(pressures)
    network = read_network(written(path))
    assert (network.coordinates["B"], network.vertices) == ((100.5, -20.25), {"P1": [(30, 10)]})
    assert "C" not in network.coordinates
    for kept in ("first", "LINK\tP1\tmain", '"Works"', ";VOLUME: ", ";homes", "R\tCONCEN\t1.5"):
        assert kept in written(path).read_text("ascii")


def test_every_command_takes_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, project(), "town.net")
    assert main(["init", "town.net"]) == main(["check", "town.net"]) == 0
    saved(tmp_path, "sensors: {count: 1, objectives: [mass, extent], events: {start_every: 3}}", "town.yaml")
    assert main(["optimize", "town.net"]) == main(["pick", "town.net", "1"]) == 0


@pytest.mark.parametrize("is_unicode", [False, True], ids=["2.00", "2.2"])
@pytest.mark.parametrize(
    ("code_page", "renamed"),
    [
        ("cp1252", {"B": "Château", "first": "côté église", "Open": "Ouvert"}),
        ("cp1252", {"B": "Depósito", "Open": "Abierta", "None": "Ninguno", "First": "Primero"}),
        ("cp1251", {"B": "Узел2", "first": "первый узел сети", "PUMP": "НАСОС", "None": "Нет"}),
        ("gbk", {"B": "节点二", "first": "第一个节点"}),
    ],
    ids=["French", "Spanish", "Russian", "Chinese"],
)
def test_other_languages(code_page, renamed, is_unicode):
    old = {"version": 20005, "code_page": code_page, "options": OPTIONS[:36]}
    network = network_in(project(renamed=renamed, **({} if is_unicode else old)), PATH)
    assert (network.node_ids[1], network.text.encoding.name) == (renamed["B"], code_page)
    assert network.is_open.all()
    assert (b"Yes" in network.text.data) == is_unicode  # no tank overflows before 2.2


def pipe(*slots, end="B"):
    return {"pipes": [("P1", "A", end, [], ["", "", *slots]), *TOWN["pipes"][1:]]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "cut off"),
        (TOWN_AS_INP.encode(), "looks like an .inp file"),
        (b"*Vertices 3\n1 a\n", "not a project file of EPANET"),
        (project(version=20300), "version 20300"),
        (project(**pipe("", "250", "120")), "pipe P1 has no length"),
        (project(**pipe("1,5", "250", "120")), "'1,5' for its length"),
        (project(**pipe("5", "250", "120", "0", "Zu")), "'Zu' for its status"),
        (project(**pipe("5", "250", "120", end="X")), "pipe P1 ends at a node that is not"),
        (project(**pipe("5", "-250", "120")), "at 'P1 A B 5 -250 120 0 Open' among its pipes"),
        (project(pumps=[("U", "R", "A", [], [])]), "pump U has no curve or power"),
    ],
    ids=range(10),
)
def test_refusals(content, cause):
    with pytest.raises(InputError, match=f"^town.net.*{cause}"):
        network_in(content, PATH)


@pytest.mark.slow
def test_a_file_that_is_cut_anywhere_is_known_to_be():
    whole = project()
    for length in range(len(whole)):
        zeros = b"\0" * 40 if length > 20 else b""
        for padding in (b"", zeros):
            with pytest.raises(TruncatedFile):
                exported(whole[:length] + padding, PATH, None)


@pytest.mark.slow
def test_damage_gives_only_our_own_errors_in_little_memory():
    rng, whole, read = np.random.default_rng(0), project(renamed={"B": "Château"}), 0
    pieces = b"\x04\xff\xff\xff\x7f", b"\x0c\xff\xff\xff\xff", b"\x12\xff\xff\xff\x7f", b"\x05" + b"\xff" * 10
    network_in(whole, PATH)
    tracemalloc.start()
    try:
        for trial in range(1500):
            damaged = bytearray(whole)
            for place in rng.integers(11, len(whole) - 700, rng.integers(1, 4)):
                new = pieces[rng.integers(4)] if trial % 3 == 0 else rng.bytes(1)
                damaged[place : place + (len(new) if trial % 5 else rng.integers(9))] = new
            with contextlib.suppress(InputError):
                read += bool(network_in(bytes(damaged), PATH))
        assert tracemalloc.get_traced_memory()[1] < 200 * 2**20
    finally:
        tracemalloc.stop()
    assert 0 < read < 700
