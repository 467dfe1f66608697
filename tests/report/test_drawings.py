"""drawings.pdf, read back as a contractor's PDF reader would."""

import csv
import math
import re
from itertools import combinations

import numpy as np
import pytest
from helpers import CATALOG, TWO_LOOP, TWO_LOOP_SIZING, first_few, generated, inp, saved
from pypdf import PdfReader

import epaopt
from epaopt.report import contents
from epaopt.report.sheets import document

PRODUCTS = [size | {"name": f"PE100 SDR17 DN{size['diameter'][:-3]}"} for size in CATALOG]


def town(side, seed=0, metres_per_unit=(1, 1), corner=(0, 0)):
    """Streets on a grid whose blocks grow from 3 m to some 100 m, so that one corner is crowded."""
    rng = np.random.default_rng(seed)
    edges = np.cumsum(np.geomspace(3, 120, side))
    places = {
        f"J{i}-{j}": (edges[i] + rng.uniform(-1, 1), edges[j]) for i in range(side) for j in range(side)
    }
    ends = [(f"J{i}-{j}", f"J{i + 1}-{j}") for i in range(side - 1) for j in range(side)]
    ends += [(f"J{i}-{j}", f"J{i}-{j + 1}") for i in range(side) for j in range(side - 1)]
    junctions = ",".join(f"{name} 0 0.05" for name in places)
    places["R"] = -50, 0
    ends.append(("R", "J0-0"))
    return inp(
        junctions=junctions,
        reservoirs="R 60",
        pipes=",".join(
            (f"P{k} {a} {b} {math.dist(places[a], places[b]):.2f} 80 130") for k, (a, b) in enumerate(ends)
        ),
        coordinates=",".join(
            f"{name} {corner[0] + x / metres_per_unit[0]:.9f} {corner[1] + y / metres_per_unit[1]:.9f}"
            for name, (x, y) in places.items()
        ),
    )


def drawn(folder, text, keys=None, **tasks):
    tasks = tasks or {"sizing": {"catalog": PRODUCTS[:1], "min_pressure": 20} | (keys or {})}
    result = epaopt.optimize(saved(folder, text), tasks)
    return result, [page.extract_text() for page in PdfReader(folder / "net.opt" / "drawings.pdf").pages]


def schedule(folder):
    with (folder / "net.opt" / "pipes.csv").open(encoding="utf-8-sig") as file:
        return {row["pipe"]: row for row in csv.DictReader(file)}


def overlap(one, other):
    """Whether two turned rectangles meet: no side of either parts them."""

    def axes(label):
        cos, sin = math.cos(label.angle), math.sin(label.angle)
        return np.array([[cos, sin], [-sin, cos]])

    def reach(label, direction):
        return abs(axes(label) @ direction) @ label.extent / 2

    return all(
        abs((one.centre - other.centre) @ direction) < reach(one, direction) + reach(other, direction)
        for direction in (*axes(one), *axes(other))
    )


@pytest.mark.parametrize("side", first_few([12, 3, 20], 2))
def test_every_pipe_with_works_is_labelled_on_its_sheets_and_no_labels_collide(side, tmp_path, monkeypatch):
    sheets = []
    paint = document._paint
    monkeypatch.setattr(
        document, "_paint", lambda pen, sheet, *more: sheets.append(sheet) or paint(pen, sheet, *more)
    )
    result, pages = drawn(tmp_path, town(side, seed=side))
    rows = schedule(tmp_path)
    assert len(rows) == len(result.sizing.pipes) == 2 * side * (side - 1) + 1
    for pipe, row in rows.items():
        for number in map(int, row["sheet"].split(", ")):
            assert f"Sheet {number} of {len(sheets)}" in pages[number - 1]
            assert re.search(rf"{pipe}, [\d.]+ m\s*PE100 SDR17 DN80", pages[number - 1])
    assert (len(sheets) > 3) == (side > 3)
    for sheet in sheets:
        assert not any(overlap(*pair) for pair in combinations(sheet.labels.values(), 2))
    assert (rows["P0"]["from"], rows["P0"]["to"]) == ("J0-0", "J1-0")


def test_pipes_that_are_drawn_at_one_point_are_labelled_all_the_same(tmp_path):
    count = 70
    text = inp(
        junctions=",".join(f"J{k} 0 0.1" for k in range(count)),
        reservoirs="R 60",
        pipes=",".join(["P R J0 100 80 130", *(f"P{k} J{k} J{k + 1} 1 80 130" for k in range(count - 1))]),
        coordinates=",".join(["R 0 0", *(f"J{k} 100 0" for k in range(count))]),
    )
    drawn(tmp_path, text)
    assert all(row["sheet"] for row in schedule(tmp_path).values())


@pytest.mark.parametrize(
    ("metres_per_unit", "corner"),
    [((1, 1), (5e5, 4e6)), ((0.3048, 0.3048), (0, 0)), ((7, 7), (0, 0)), ((55_660, 111_320), (10, 60))],
    ids=["metres", "feet", "any unit", "degrees"],
)
def test_the_scale_is_true_whatever_the_unit_of_the_coordinates(metres_per_unit, corner, tmp_path):
    drawn(tmp_path, town(3, 0, metres_per_unit, corner))
    page = PdfReader(tmp_path / "net.opt" / "drawings.pdf").pages[1]
    scale = int(re.search(r"(?<!About )1:([\d,]+)", page.extract_text())[1].replace(",", ""))
    lines = re.findall(r"(\S+) (\S+) m (\S+) (\S+) l\b", page.get_contents().get_data().decode("latin-1"))
    metres = [math.dist(map(float, line[:2]), map(float, line[2:])) * scale / 1000 for line in lines]
    for row in schedule(tmp_path).values():
        assert min(abs(length - float(row["length (m)"])) for length in metres) < 0.15


def test_a_map_that_is_not_to_scale_says_so_and_one_with_no_coordinates_gets_a_note(tmp_path):
    _, pages = drawn(tmp_path, re.sub(r"(P[0-7] \S+ \S+) ", r"\1 1", town(3)))
    assert "About 1:" in pages[1] and "only rough" in " ".join(pages[1].split())
    result, pages = drawn(tmp_path, generated(1, 5, 1), {"catalog": PRODUCTS})
    assert "Not to scale" in pages[1] and "no coordinates" in pages[1]
    assert any("no coordinates, so drawings.pdf is a schematic" in text for text in result.assumptions)


def test_each_project_has_a_sheet_with_its_kind_of_work_and_its_tag_is_in_the_schedule(tmp_path):
    text = inp(
        junctions="A 0 0,B 0 0,C 0 12,D 0 12",
        reservoirs="R 40",
        pipes="P1 R A 100 400 130,P2 A C 900 80 130,P3 R B 100 400 130,P4 B D 900 80 130",
        coordinates="R 0 0,A 100 0,C 1000 0,B -100 0,D -1000 0",
        tags="LINK P2 EAST,NODE C HYDRANT",
    )
    keys = {"catalog": PRODUCTS, "pipes": [], "replace": ["P2"], "parallel": ["P4"]}
    result, pages = drawn(tmp_path, text, keys)
    rows = schedule(tmp_path)
    assert len(result.sizing.projects) == len(pages) - 1 == 2
    east, west = (pages[int(rows[pipe]["sheet"]) - 1] for pipe in ("P2", "P4_p"))
    assert "replace with PE100 SDR17 DN150" in east and "Hydrant" in east
    assert "P4_p, 900 m, beside P4" in west and "Parallel main" in west
    assert (rows["P2"]["tag"], rows["P1"]["sheet"]) == ("EAST", "")


def test_sensors_are_marked(tmp_path):
    result, pages = drawn(tmp_path, TWO_LOOP, sensors={"count": 2, "name": "QUALITY"})
    assert all(re.search(rf"QUALITY\s*at node {node}", pages[1]) for node in result.sensors.nodes)


@pytest.mark.parametrize("name", ["Труба", "管道"])  # noqa: RUF001
def test_an_id_in_another_script_is_shown_or_else_noted(name, tmp_path):
    result, pages = drawn(tmp_path, town(2).replace("P0 ", f"{name} "))
    assert name in pages[1] or any("No font" in text for text in result.assumptions)


def test_drawings_for_which_there_is_no_time_are_left_out_with_a_note(tmp_path, monkeypatch):
    drawn(tmp_path, town(2))
    monkeypatch.setattr(contents, "_DRAWING_SECONDS_PER_WORK", 100)
    result = epaopt.optimize(tmp_path / "net.inp", {"sizing": {"catalog": PRODUCTS}}, time_limit=1)
    assert any(text.startswith("The drawings were left out") for text in result.warnings)
    assert not (tmp_path / "net.opt" / "drawings.pdf").exists()


def test_a_design_that_fails_has_no_drawings(tmp_path):
    with pytest.raises(epaopt.InfeasibleError):
        epaopt.optimize(saved(tmp_path, TWO_LOOP), {"sizing": TWO_LOOP_SIZING | {"min_pressure": 99}})
    assert (tmp_path / "net.opt-nearest" / "report.html").exists()
    assert not list(tmp_path.rglob("*.pdf"))
