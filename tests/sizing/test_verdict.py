"""What is said to pass, or to be proven or certain, is so."""

import json
import re

import openpyxl
import pytest
from helpers import checked, epanet, inp, network_of, said, saved, sized, tune, with_rows, written

import epaopt
from epaopt import InfeasibleError
from epaopt.cli import main
from epaopt.report.summary import headline
from epaopt.sizing.decisions.pipes import groups
from epaopt.sizing.lower_bounds.lower_bound import LowerBound
from epaopt.sizing.solvers import enumeration

PASS = "meets every limit"
ONLY_CUSTOMERS = {"overrides": [{"nodes": "no_demand", "min_pressure": None}]}
CLASSES = [
    {"name": "PN10", "diameter": 200, "cost": 50, "PN": 10},
    {"name": "PN16", "diameter": 200, "cost": 80, "PN": 16},
]
LINE = inp(junctions="A 10 5,B 10 5", reservoirs="R 60", pipes="P1 R A 1000 200 130,P2 A B 100 200 130")
SPUR = inp(
    junctions="A 0 5,PLOT 0 0",
    reservoirs="R 50",
    pipes="P1 R A 500 150 130,SPUR A PLOT 400 100 130",
    tags="NODE PLOT FUTURE",
)
HILL = inp(junctions="TOP 45 0,H 0 1", reservoirs="R 60", pipes="P1 R TOP 900 150 130,P2 TOP H 100 150 130")
WEAK = inp(junctions="A 0 1,B 0 1", reservoirs="R 50", pipes="P1 R A 300 200 120,P2 A B 500 50 120")
STEEP = inp(junctions="A 90 5,B 10 5", reservoirs="R 130", pipes="P1 R A 1000 200 130,P2 A B 100 200 130")


def unmet(result):
    return [(each.limit, each.node or each.link, each.excuse) for each in result.sizing.unmet]


def fire(*hydrants, flow, **keys):
    return [{"name": "fire", "hydrants": list(hydrants), "fire_flow": flow, **keys}]


def test_a_waived_hydrant_does_not_pass(tmp_path):
    keys = {"pipes": [], "replace": "all", "min_pressure": 20, "existing_violations": "no_worse"}
    result = sized(tmp_path, WEAK, **keys, load_cases=fire("A", "B", flow=15, min_pressure=14))
    assert [row.passes for row in result.sizing.hydrants] == [True, False]
    assert result.sizing.feasible and unmet(result) == [("min_pressure", "B", "waived")]
    assert (result.sizing.failing, result.sizing.failing_before) == (1, 1)
    assert PASS not in said(result) and "misses 1 limit (1 waived). 1 of 2 hydrants fails" in headline(result)
    assert "Limits not met" in (tmp_path / "net.opt" / "report.html").read_text(encoding="utf-8")
    assert "waived,min_pressure,fire,B" in (tmp_path / "net.opt" / "unmet.csv").read_text(encoding="utf-8")


def test_a_waived_closure_does_not_pass(tmp_path):
    text = with_rows(WEAK, "[PIPES]", "P3 R B 4000 25 120")
    case = {"name": "burst", "each_closed": ["P2", "P3"]}
    sizing = checked(
        tmp_path, text, min_pressure=20, existing_violations="no_worse", load_cases=[case]
    ).sizing
    assert sizing.feasible and [row.passes for row in sizing.closures] == [False, True]


def test_a_limit_that_the_design_meets_is_not_unmet_for_being_waived(tmp_path):
    result = sized(tmp_path, WEAK, min_pressure=47, existing_violations="no_worse")
    assert result.sizing.waived and not result.sizing.unmet and PASS in headline(result)


def test_a_customer_behind_a_closed_pipe_is_counted(tmp_path):
    result = sized(tmp_path, LINE.replace("100 200 130", "100 200 130 0 Closed"), min_pressure=20)
    assert unmet(result) == [("supply", "B", "cut off")]
    assert PASS not in said(result) and "no water at 1 junction (B)" in headline(result)


def test_a_customer_in_a_vacuum_has_no_water(tmp_path):
    result = sized(tmp_path, LINE.replace("B 10 5", "B 62 5"), max_velocity=2)
    assert unmet(result) == [("supply", "B", "waived")]


def test_customers_whom_a_closure_cuts_off_are_named_and_not_counted(tmp_path):
    result = sized(tmp_path, LINE, min_pressure=20, load_cases=[{"name": "burst", "each_closed": ["P2"]}])
    assert PASS in headline(result) and result.sizing.closures[0].cut_off == ["B"]


@pytest.mark.parametrize("closure", ["closed", "each_closed"])
def test_a_twin_that_would_join_customers_is_laid(closure, tmp_path, method):
    keys = {"pipes": [], "parallel": ["P1"], "load_cases": [{"name": "burst", closure: ["P1"]}]}
    assert sized(tmp_path, LINE, min_pressure=20, **keys, **method).sizing.cost == 20_000


def test_an_optional_placeholder_that_would_join_customers_is_laid(tmp_path, method):
    text = LINE.replace("100 200 130", "100 0.0001 130")
    assert sized(tmp_path, text, min_pressure=20, optional=["P2"], **method).sizing.diameters["P2"] == 100


@pytest.mark.parametrize("nodes", ["PLOT", ["PLOT"], {"tag": "FUTURE"}, "a table"])
def test_a_named_junction_is_not_cut_off_to_escape_its_minimum(nodes, tmp_path, method):
    saved(tmp_path, "node,min_pressure\nA,20\nPLOT,25\n", "limits.csv")
    keys = {"overrides": [{"nodes": nodes, "min_pressure": 25}]}
    if nodes == "a table":
        keys = {"node_limits": "limits.csv"}
    assert sized(tmp_path, SPUR, optional=["SPUR"], **keys, **method).sizing.cost == 18_000


def test_a_named_junction_that_nothing_can_join_is_unmet(tmp_path):
    text = SPUR.replace("400 100 130", "400 100 130 0 Closed")
    result = sized(tmp_path, text, overrides=[{"nodes": "PLOT", "min_pressure": 25}])
    assert unmet(result) == [("supply", "PLOT", "cut off")]


def test_a_closed_pipe_that_is_paid_for_with_its_group_is_opened(tmp_path, method):
    text = inp(
        junctions="A 0 5,B 0 25",
        reservoirs="R 55",
        pipes="P1 R A 800 150 130,P2 A B 900 80 130,LINK R B 1200 200 130 0 Closed",
    )
    keys = {"pipes": ["P1"], "optional": ["LINK"], "groups": [["P1", "LINK"]], "min_pressure": 25}
    assert sized(tmp_path, text, **keys, **method).sizing.cost == 70_000
    assert epanet(written(tmp_path / "net.inp"))["B"][0] >= 25


@pytest.mark.parametrize("status", ["Open", "CV"])
def test_each_pipe_of_a_group_has_the_class_that_it_needs(status, tmp_path, method):
    text = STEEP.replace("1000 200 130", f"1000 200 130 0 {status}")
    assert sized(tmp_path, text, catalog=CLASSES, groups=[["P1", "P2"]], **method).sizing.cost == 58_000


def test_nothing_is_proven_if_a_group_has_too_many_mixes_to_try(tmp_path, monkeypatch):
    monkeypatch.setattr(groups, "_MOST_MIXES", 2)
    text = STEEP.replace("1000 200 130", "1000 200 130 0 CV")
    sizing = sized(tmp_path, text, catalog=CLASSES, groups=[["P1", "P2"]]).sizing
    assert (sizing.cost, sizing.optimal, sizing.bound) == (58_000, False, None)


@pytest.mark.parametrize("curve", ["c 30 90", "c 10 110,c 20 100,c 30 90,c 50 50"])
@pytest.mark.parametrize("well", ["-1", "0"])
def test_classes_bear_a_pumps_shutoff_head(well, curve, tmp_path):
    text = inp(
        junctions=f"A 10 0,B 10 30,W 10 {well}",
        reservoirs="R 10",
        pipes="P1 A B 500 200 130,P2 W B 100 200 130",
        pumps="U R A HEAD c",
        curves=curve,
    )
    result = sized(tmp_path, text, catalog=CLASSES, min_pressure=20)
    assert result.sizing.cost == 48_000 and PASS in headline(result)


@pytest.mark.parametrize("first", [12, 150])
def test_pipes_as_they_were_drawn_are_no_design_to_be_no_worse_than(first, tmp_path):
    text = inp(
        junctions="A 10 5,B 12 10", reservoirs="R 60", pipes=f"P1 R A 800 {first} 100,P2 A B 600 12 100"
    )
    result = sized(tmp_path, text)
    assert result.sizing.cost == 69_360 and not result.sizing.waived
    assert "not for a design" in said(result)


def test_no_saving_is_claimed_against_sizes_that_were_ignored(tmp_path):
    result = sized(tmp_path, LINE, min_pressure=20, start="scratch")
    assert result.sizing.saving is None and "less than the file's" not in said(result)


def test_a_bound_that_is_too_high_proves_nothing(tmp_path, monkeypatch):
    tune(monkeypatch, enumeration, most_seconds=0)
    monkeypatch.setattr(LowerBound, "solve_tree", lambda proof, _: setattr(proof, "_bound", 40_000))
    sizing = sized(tmp_path, LINE, min_pressure=35).sizing
    assert (sizing.cost, sizing.optimal, sizing.bound) == (37_000, False, None)


def test_a_bound_declines_a_key_that_it_does_not_model(tmp_path, monkeypatch):
    tune(monkeypatch, enumeration, most_seconds=0)
    text = LINE.replace("[RESERVOIRS]\nR 60", "[TANKS]\nR 50 2 0 4 10 0")
    assert sized(tmp_path, text, min_pressure=30).sizing.optimal
    assert "`min_level`" in sized(tmp_path, text, min_pressure=30, min_level=1).sizing.why_no_bound


def test_a_pressure_above_100_m_is_warned_of(tmp_path):
    assert "At junction B it reaches 11" in said(sized(tmp_path, STEEP, min_pressure=30, start="scratch"))
    assert not sized(tmp_path, STEEP, min_pressure=30, max_pressure=125, start="scratch").warnings


def test_a_maximum_that_no_size_can_keep_asks_for_a_valve(tmp_path):
    text = with_rows(STEEP, "[PATTERNS]", "1 0.1 1.5", "[TIMES]", "Duration 1")
    with pytest.raises(InfeasibleError, match=r"(?s)certain.*Node B.*No size can mend.*valve") as raised:
        sized(tmp_path, text, min_pressure=20, max_pressure=80, start="scratch")
    assert "longer" not in str(raised.value)


@pytest.mark.parametrize(("cases", "is_warned"), [([], True), ([{"name": "low", "at": 2}], False)])
def test_the_worst_of_a_sources_pattern_is_not_missed_in_silence(cases, is_warned, tmp_path):
    text = with_rows(LINE.replace("R 60", "R 60 H"), "[PATTERNS]", "H 1 .9 .7 .9")
    result = sized(tmp_path, text, min_pressure=20, load_cases=cases)
    assert ("head of reservoir R goes to 0.7 at 2:00" in said(result)) == is_warned


def test_the_available_flow_is_that_which_is_delivered(tmp_path):
    text = inp(
        junctions="H 0 1",
        reservoirs="R 60",
        pipes="P R H 1000 150 130",
        options="Demand Model PDA,Minimum Pressure 0,Required Pressure 30",
    )
    keys = {"min_pressure": 14, "full_demand": False}
    (enough,) = checked(tmp_path, text, **keys, load_cases=fire("H", flow=20)).sizing.hydrants
    (short,) = checked(tmp_path, text, **keys, load_cases=fire("H", flow=55)).sizing.hydrants
    assert enough.available_flow == pytest.approx(46.07, abs=0.02) == short.available_flow
    assert enough.passes and not short.passes


def test_the_available_flow_is_the_least_during_any_closure(tmp_path):
    text = inp(
        junctions="H 0 1,C 30 20",
        reservoirs="R 60",
        pipes="H1 R H 1000 200 130,H2 R H 1000 125 130,C1 R C 1000 200 130,C2 R C 1000 150 130",
    )
    cases = fire("H", flow=15, each_closed="all")
    (row,) = checked(tmp_path, text, min_pressure=14, load_cases=cases).sizing.hydrants
    assert (row.available_flow, row.limited_with_closed) == (pytest.approx(27.94, abs=0.01), "H1")


@pytest.mark.parametrize(("flow", "passes"), [(20, True), (30, False)])
def test_a_fire_may_not_draw_a_hilltop_into_a_vacuum(flow, passes, tmp_path):
    result = checked(tmp_path, HILL, min_pressure=14, **ONLY_CUSTOMERS, load_cases=fire("H", flow=flow))
    (row,) = result.sizing.hydrants
    assert (row.available_flow, row.limited_by) == (pytest.approx(26.02, abs=0.01), "TOP")
    assert row.passes == passes == (PASS in headline(result))


def test_with_no_sidecar_the_first_lines_say_what_was_done(tmp_path):
    second = said(sized(tmp_path, LINE)).splitlines()[1]
    assert re.search(
        r"every pipe was sized as if new, and 2 of 2 came out narrower.*No fire was checked", second
    )
    assert "as if new" not in said(sized(tmp_path, LINE, min_pressure=20))


@pytest.mark.parametrize(
    "keys",
    [
        {"min_pressure": 60},
        {"max_velocity": 0.1},
        {"require": {"cost": 100}},
        {"objectives": ["cost", "todini"], "require": {"todini": 2}},
    ],
)
def test_a_run_that_fails_leaves_its_nearest_design_marked_and_earlier_results_alone(keys, tmp_path):
    sized(tmp_path, LINE, min_pressure=20)
    earlier, nearest = written(tmp_path / "net.inp").read_bytes(), tmp_path / "net.opt-nearest"
    with pytest.raises(InfeasibleError, match=r"net\.opt-nearest"):
        sized(tmp_path, LINE, **keys)
    assert written(tmp_path / "net.inp").read_bytes() == earlier
    stored = json.loads((nearest / "result.json").read_text(encoding="utf-8"))
    assert stored["failure"] and not stored["sizing"]["feasible"] and stored["sizing"]["unmet"]
    design = (nearest / "net.nearest.opt.inp").read_bytes()
    assert network_of(design).diameter.tolist() == list(stored["sizing"]["diameters"].values())
    report = (nearest / "report.html").read_bytes()
    assert b"DESIGN FAILS" in design and b"DESIGN FAILS" in report and PASS.encode() not in report
    sheets = openpyxl.load_workbook(nearest / "results.xlsx")
    assert all("DESIGN FAILS" in sheet["A1"].value for sheet in sheets)
    sized(tmp_path, LINE, min_pressure=20)
    assert not nearest.exists()


def fail(*_, **__):
    raise MemoryError


@pytest.mark.parametrize(
    "step",
    [
        "sizing.explanation.explain.limit_costs",
        "sizing.explanation.explain.over_time",
        "sizing.explanation.explain.running_graphs",
        "sizing.explanation.explain.side_effects",
        "sizing.selection.with_ever_fewer_works",
        "sizing.explanation.confirming.confirmation.available_flows",
        "report.contents.drawing",
        "report.html.report",
        "report.workbook.workbook",
    ],
)
def test_nothing_after_the_search_loses_the_design(step, tmp_path, monkeypatch):
    monkeypatch.setattr("epaopt.extras.FORGIVEN", (Exception,))
    monkeypatch.setattr(f"epaopt.{step}", fail)
    sized(tmp_path, LINE, min_pressure=20, load_cases=fire("B", flow=1))
    stored = json.loads((tmp_path / "net.opt" / "result.json").read_text(encoding="utf-8"))
    assert network_of(written(tmp_path / "net.inp").read_bytes()).diameter.tolist() == [100, 100]
    assert any("had to be left out. The computer ran out of memory" in each for each in stored["warnings"])


def test_nor_does_a_sensor_study_that_fails(tmp_path, monkeypatch, capsys):
    sizing = {"catalog": [{"diameter": 100, "cost": 20}]}
    sensors = {"count": 1, "require": {"detection_time": 0.001}}
    saved(tmp_path, json.dumps({"sizing": sizing, "sensors": sensors}), "hard.yaml")
    path = saved(tmp_path, LINE)
    assert main(["optimize", str(path), "--config", str(tmp_path / "hard.yaml")]) == 3
    assert "sized all the same" in capsys.readouterr().err and written(path).is_file()
    monkeypatch.setattr("epaopt.run.sensor_studies.place_sensors", fail)
    result = epaopt.optimize(path)
    assert result.sizing.feasible and result.warnings[0].startswith("No sensors were placed")


def test_water_that_seeps_through_a_closed_pipe_does_not_make_a_bound_false(tmp_path, monkeypatch):
    tune(monkeypatch, enumeration, most_seconds=0)
    text = inp(
        junctions="A 0 0,B 20 30,C 0 0",
        reservoirs="R 60",
        pipes="P1 R A 100 300 110,P2 A B 700 100 110,P3 A C 100 300 110,SHUT C B 100 100 110 0 Closed",
    )
    sizing = sized(
        tmp_path, text, pipes=["P1", "P3"], min_pressure=20, existing_violations="no_worse", safeguards=False
    ).sizing
    assert (sizing.cost, sizing.optimal) == (13_000, True)


def test_classes_hold_at_the_highest_start_and_a_full_tank_is_warned_of(tmp_path):
    text = inp(junctions="A 0 40", tanks="T 97 1 0 8 30 0", pipes="P T A 1000 200 130")
    usual = sized(tmp_path, text, catalog=CLASSES)
    assert usual.sizing.cost == 50_000 and "If the tanks were full" in said(usual)
    full = sized(tmp_path, text, catalog=CLASSES, load_cases=[{"name": "full", "tank_start": "100 %"}])
    assert full.sizing.cost == 80_000 and "If the tanks were full" not in said(full)


def test_a_fire_that_takes_a_customers_water_does_not_pass(tmp_path):
    text = HILL.replace("TOP 45 0", "TOP 45 1").replace(
        "LPS", "LPS\nDemand Model PDA\nMinimum Pressure 8\nRequired Pressure 12"
    )
    (row,) = checked(tmp_path, text, full_demand=False, load_cases=fire("H", flow=20)).sizing.hydrants
    assert not row.passes and row.available_flow < 20
    assert "draws junction TOP too low for any water" in row.why_not
