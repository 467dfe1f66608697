import csv
import errno
from pathlib import Path

import pytest
from helpers import TWO_LOOP, TWO_LOOP_SIZING, saved, written

import epaopt
from epaopt import InputError
from epaopt.report.result_json import read_result
from epaopt.run import outputs

ONE, TWO = ({"sensors": {"count": count}} for count in (1, 2))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_files_of_a_run(two_loop):
    result, folder = epaopt.optimize(two_loop), two_loop.with_suffix(".opt")
    assert read_result(folder / "result.json") == result
    scenario = (folder / "two-loop.scn").read_text(encoding="utf-8")
    assert "[DIAMETERS]\n1\t457.2\n2\t254\n" in scenario
    assert f'"[SENSOR {result.sensors.nodes[0]}]"' in scenario.partition("[LABELS]")[2]
    tables = {
        path.stem: list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        for path in folder.glob("*.csv")
    }
    assert {row["ID"]: float(row["Diameter"]) for row in tables["epanet-ui-pipes"]} == result.sizing.diameters
    assert (
        [row["ID"] for row in tables["epanet-ui-nodes"]]
        == [row["node"] for row in tables["sensors"]]
        == result.sensors.nodes
    )
    assert sum(float(row["cost"]) for row in tables["pipes"]) == 419_000
    assert len(tables["pressures"]) == 6


def test_an_id_is_no_formula_in_a_spreadsheet(tmp_path):
    path = saved(tmp_path, TWO_LOOP.replace(" 8   5 ", " =1+1 5 "))
    epaopt.optimize(path, {"sizing": TWO_LOOP_SIZING})
    cells = [
        cell
        for table in tmp_path.glob("*/*.csv")
        for row in csv.reader(table.read_text(encoding="utf-8").splitlines())
        for cell in row
    ]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_a_rerun_removes_our_old_files_and_keeps_the_users(two_loop):
    epaopt.optimize(two_loop)
    notes = saved(two_loop.with_suffix(".opt"), "mine", "notes.txt")
    epaopt.optimize(two_loop, ONE)
    assert notes.read_bytes() == b"mine"
    assert not notes.with_name("pipes.csv").exists()


@pytest.mark.parametrize("failing", ["report.html", "two-loop.opt.inp", "two-loop.opt"])
def test_a_full_disk_or_a_locked_file_loses_nothing(failing, two_loop, monkeypatch):
    epaopt.optimize(two_loop, ONE)
    before, write, rename = contents(two_loop.parent), Path.write_bytes, outputs._rename

    def full(path, data):
        if path.name == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    def locked(source, target):
        if target.name == failing and source.name in ("network", "new"):
            raise PermissionError(errno.EACCES, "Access is denied")
        rename(source, target)

    monkeypatch.setattr(Path, "write_bytes", full)
    monkeypatch.setattr(outputs, "_rename", locked)
    with pytest.raises(InputError, match=r"cannot be saved.*(No space|denied)"):
        epaopt.optimize(two_loop, TWO)
    assert contents(two_loop.parent) == before


def test_a_folder_that_cannot_be_made(two_loop):
    with pytest.raises(InputError, match="cannot be saved"):
        epaopt.optimize(two_loop, ONE, out=two_loop / "below a file")


def test_a_result_never_replaces_an_input(two_loop):
    epaopt.optimize(two_loop, ONE)
    table = saved(two_loop.with_suffix(".opt"), "node,cost\n2,5\n", "sensors.csv")
    before = written(two_loop).read_bytes()
    with pytest.raises(InputError, match="would replace this input"):
        epaopt.optimize(two_loop, {"sensors": {"count": 2, "costs": "two-loop.opt/sensors.csv"}})
    assert (table.read_bytes(), written(two_loop).read_bytes()) == (b"node,cost\n2,5\n", before)
