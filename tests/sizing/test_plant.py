"""Choosing pumps, tanks and valves: what is written, what is said, and what is refused."""

import json

import numpy as np
import pytest
import yaml
from helpers import (
    CATALOG,
    FLOW,
    HEAD,
    epanet,
    epanet_2_2,
    inp,
    network_of,
    said,
    saved,
    sidecar_of,
    with_rows,
    written,
)

import epaopt
from epaopt import InfeasibleError, InputError
from epaopt.cli import main
from epaopt.sizing.decisions.plant.item import with_items
from epaopt.sizing.decisions.plant.offers import Offers
from epaopt.sizing.decisions.plant.scheme import Scheme
from epaopt.sizing.decisions.plant.splits import Cut
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.study import Study

TOWER = inp(
    junctions="A 0 0,B 20 3 day,C -40 2 day",
    reservoirs="R 0",
    tanks="T 40 2 0.3 3 6 0",
    pipes="P1 A T 600 80 130,P2 T B 100 80 130,P3 B C 700 80 130",
    pumps="U R A HEAD old",
    curves="old 4 45",
    patterns="day 0.3 1.7 1.2 0.8",
    controls="LINK U OPEN IF NODE T BELOW 2.1,LINK U CLOSED IF NODE T ABOVE 2.8",
    times="Duration 24:00,Hydraulic Timestep 2:00,Pattern Timestep 6:00",
    coordinates="R 0 0,A 10 0,T 600 0,B 1100 0,C 1100 700",
    vertices="P3 1300 300",
)
PUMPS = [
    {"name": "small", "flow": 4, "head": 48, "cost": 2000},
    {"name": "large", "flow": 9, "head": 66, "cost": 3000, "efficiency": "50 %"},
]
VOLUMES = [{"volume": "80 m3", "cost": 5000}, {"volume": "200 m3", "cost": 11000}]
FLOORS = [{"elevation": 40, "cost": 1000}, {"elevation": 46, "cost": 3000}]
PLANT = {
    "catalog": CATALOG[:2],
    "start": "scratch",
    "min_pressure": 10,
    "overrides": [{"nodes": "A", "min_pressure": None}, {"nodes": "T", "min_level": "20 %"}],
    "max_pressure": 75,
    "pumps": [{"pump": "U", "catalog": PUMPS}],
    "tanks": [{"tank": "T", "volumes": VOLUMES, "floors": FLOORS}],
    "valves": [{"pipes": "all", "cost": 400}],
}
EXISTING = {
    **PLANT,
    "start": "file",
    "pipes": [],
    "replace": "all",
    "pumps": [{"pump": "U", "catalog": PUMPS, "keep": True}],
    "tanks": [{"tank": "T", "volumes": VOLUMES, "keep": True}],
}
HILL = inp(
    junctions="A 80 1,B 45 2,C 40 2,D 38 2,E 75 1",
    reservoirs="R 100",
    pipes=(
        "P1 R A 200 150 130,P2 A B 400 150 130,P3 E C 400 150 130,P4 B C 300 150 130,P5 C D 300 150 "
        "130,P6 A E 300 150 130"
    ),
)


def optimized(folder, text, keys, **more):
    path = saved(folder, text)
    return epaopt.optimize(path, {"sizing": keys | more}, write=True), written(path)


def choices(result):
    return {row.id: row.choice for row in result.sizing.plant}


def offers_of(text, keys):
    network = network_of(text)
    return Offers(network, sidecar_of(network, {"sizing": keys}).sizing)


@pytest.fixture(scope="module")
def tower(tmp_path_factory):
    return optimized(tmp_path_factory.mktemp("tower"), TOWER, PLANT)


def test_the_plant_is_in_the_cost_the_bill_and_the_report(tower):
    result, path = tower
    sizing = result.sizing
    assert choices(result).items() >= {"U": "large", "T": "80 m3 at 40 m"}.items()
    assert [row.pipe for row in sizing.plant if row.kind == "valve"] == ["P3"]
    assert sizing.cost == pytest.approx(3000 + 6000 + 400 + sum(pipe.cost for pipe in sizing.pipes))
    assert all(row.reason for row in sizing.plant)
    page = (path.with_suffix("") / "report.html").read_text(encoding="utf-8")
    assert "Reducing valve on pipe P3, from node B" in page
    (curve,) = (graph for graph in sizing.graphs if graph.kind == "pump_curve")
    assert [line.role for line in curve.lines] == ["after", "limit", "points"]
    assert "cannot change pumps, tanks or valves" in (path.with_suffix("") / "net.scn").read_text()


@pytest.mark.parametrize("engine", [lambda: None, epanet_2_2], ids=["2.3", "2.2"])
def test_the_written_file_holds_the_plant_drawn_in_place(tower, engine):
    _, path = tower
    pressures = epanet(path, engine=engine())
    flow = epanet(path, FLOW, engine())["U"]
    assert pressures["C"].max() <= 75
    assert pressures["C"].min() >= 10
    assert 0.7 * 9 <= flow[flow > 0].mean() <= 1.2 * 9
    network = network_of(path.read_bytes())
    assert network.max_volume == pytest.approx([80])
    assert network.coordinates.keys() == set(network.node_ids)


def test_a_check_of_the_written_file_asks_no_minimum_of_a_valves_outlet(tmp_path):
    keys = {"catalog": CATALOG[:2], "min_pressure": 15, "max_pressure": 45, "overrides": []}
    _, path = optimized(tmp_path, HILL, keys, valves=[{"pipes": "all", "cost": 400}], start="scratch")
    assert min(values[0] for name, values in epanet(path).items() if name.endswith("_out")) < 15
    assert epaopt.check(path, {"sizing": keys}).sizing.feasible


def test_a_district_in_a_loop_gets_a_valve_at_each_way_in(tmp_path):
    keys = {"catalog": CATALOG[1:2], "min_pressure": 15, "max_pressure": 45, "start": "scratch"}
    result, _ = optimized(tmp_path, HILL, keys, valves=[{"pipes": "all", "cost": 400}])
    assert {(row.pipe, row.inlet) for row in result.sizing.plant} == {("P2", "A"), ("P3", "E")}


def test_a_valve_is_bought_where_it_lets_a_cheaper_class_do(tmp_path):
    text = inp(
        junctions="A 80 1,B 50 1,C 10 1",
        reservoirs="R 100",
        pipes=("P1 R A 50 80 130,P2 A B 50 80 130,P3 B C 900 80 130"),
    )
    catalog = [{"diameter": 80, "cost": 10, "PN": 6}, {"diameter": 80, "cost": 15, "PN": 10}]
    keys = {"catalog": catalog, "min_pressure": 10, "start": "scratch"}
    for price, cost in ((1000, 11000), (5000, 14500)):
        result, _ = optimized(tmp_path, text, keys, valves=[{"pipes": ["P3"], "cost": price}])
        assert result.sizing.cost == cost
        assert result.sizing.optimal


def test_a_valve_of_the_file_is_set_anew_in_whole_psi(tmp_path):
    text = inp(
        junctions="A 100 0,B 100 0,C 20 100",
        reservoirs="R 400",
        pipes="P1 R A 500 6 130,P2 B C 500 6 130",
        valves="V A B 6 PRV 80",
        status="V 90",
        options="Units GPM",
    )
    keys = {
        "catalog": CATALOG,
        "pipes": [],
        "overrides": [{"nodes": "C", "min_pressure": 78.5, "max_pressure": 79.5}],
    }
    result, path = optimized(tmp_path, text, keys, valves=[{"valve": "V"}])
    assert choices(result) == {"V": "45 psi"}
    assert epanet(path)["B"] == pytest.approx([45])


def test_a_pumps_efficiency_counts_in_its_energy(tmp_path):
    def kwh(efficiency):
        pumps = [{"pump": "U", "catalog": [PUMPS[1] | {"efficiency": efficiency}]}]
        keys = EXISTING | {"pumps": pumps, "replace": [], "tanks": [], "valves": [], "max_pressure": None}
        return optimized(tmp_path, TOWER, keys)[0].sizing.pumping.kwh_per_day

    assert kwh("40 %") == pytest.approx(2 * kwh(0.8))


def test_a_pump_that_would_run_far_from_its_best_is_refused_unless_its_range_is_widened(tmp_path):
    offer = {"pump": "U", "catalog": [{"name": "tall", "flow": 6, "head": 150, "cost": 1}]}
    keys = EXISTING | {"replace": [], "tanks": [], "valves": [], "max_pressure": None}
    with pytest.raises(
        InfeasibleError, match=r"Pump U has a mean flow of .* above the most at which it runs well"
    ):
        optimized(tmp_path, TOWER, keys, pumps=[offer])
    assert optimized(tmp_path, TOWER, keys, pumps=[offer | {"duty_range": ["50 %", "190 %"]}])[
        0
    ].sizing.feasible


def test_a_suppliers_table_gives_curves(tmp_path):
    table = (
        "Pump offer 12\n\nModel;Q (m3/h);Head (m);Eff (%);Price\nX "
        "1;0;80;0;3100\n;18;70;58,5;\n;36;40;50;\nX 2;9;50;60;900\n"
    )
    (tmp_path / "pumps.csv").write_text(table)
    keys = PLANT | {"pumps": [{"pump": "U", "catalog": "pumps.csv"}]}
    small, large = sidecar_of(network_of(TOWER), {"sizing": keys}, tmp_path).sizing.pumps[0].catalog
    assert (small.name, small.cost, small.design_flow) == ("X 2", 900, pytest.approx(2.5))
    assert np.array(large.curve) == pytest.approx(np.array([(0, 80), (5, 70), (10, 40)]))
    assert large.design_flow == pytest.approx(5)

    (tmp_path / "pumps.csv").write_text(table.replace(";36;40", ";36;75"))
    with pytest.raises(InputError, match=r"pumps.csv, line 6: pump X 1 has a curve that does not fall"):
        sidecar_of(network_of(TOWER), {"sizing": keys}, tmp_path)


BOOSTED = inp(
    junctions="A 10 0,B 10 0,C 30 5",
    reservoirs="R 60",
    pipes="P1 R A 900 150 130,P2 B C 900 150 130",
    pumps="U A B HEAD old PATTERN on",
    curves="old 5 20",
    patterns="on 1",
    rules="RULE 1,IF NODE C PRESSURE < 99,THEN PUMP U STATUS IS OPEN",
)


@pytest.mark.parametrize(("needed", "choice"), [(20, "left out"), (40, "B")])
def test_an_optional_booster_is_built_only_if_it_is_needed(tmp_path, needed, choice):
    pumps = [{"pump": "U", "optional": True, "catalog": [{"name": "B", "flow": 5, "head": 25, "cost": 4000}]}]
    keys = {
        "catalog": CATALOG[1:2],
        "start": "scratch",
        "overrides": [{"nodes": "C", "min_pressure": needed}],
    }
    result, path = optimized(tmp_path, BOOSTED, keys, pumps=pumps)
    assert choices(result) == {"U": choice}
    assert epanet(path, engine=epanet_2_2())["C"][0] >= needed
    assert (epanet(path, FLOW)["U"][0] > 0) == (choice == "B")


def test_an_optional_booster_that_is_drawn_closed_is_opened_for_those_behind_it(tmp_path):
    text = inp(
        junctions="A 10 0,B 10 0,C 55 5",
        reservoirs="R 60",
        pipes="P1 R A 900 150 130,P2 B C 900 150 130",
        pumps="U A B HEAD old",
        curves="old 5 20",
        status="U Closed",
    )
    pumps = [
        {
            "pump": "U",
            "optional": True,
            "catalog": [
                {"name": name, "flow": 5, "head": head, "cost": head} for name, head in (("A", 10), ("B", 25))
            ],
        }
    ]
    result, _ = optimized(tmp_path, text, {"catalog": CATALOG, "pipes": [], "min_pressure": 20}, pumps=pumps)
    assert choices(result) == {"U": "B"}
    assert "meets every limit" in said(result)


def test_two_boosters_side_by_side_can_both_be_left_out(tmp_path):
    text = BOOSTED.replace("[PUMPS]\n", "[PUMPS]\nV A B HEAD old\n")
    offer = {"optional": True, "catalog": [{"name": "B", "flow": 5, "head": 25, "cost": 4000}]}
    keys = {"catalog": CATALOG[1:2], "start": "scratch", "min_pressure": 20}
    result, _ = optimized(tmp_path, text, keys, pumps=[offer | {"pump": name} for name in "UV"])
    assert choices(result) == {"U": "left out", "V": "left out"}


def test_a_pumps_duty_goes_by_the_speed_of_its_pattern():
    keys = {
        "catalog": CATALOG,
        "pumps": [{"pump": "U", "catalog": [{"name": "B", "flow": 10, "head": 25, "cost": 1}]}],
    }
    network = network_of(BOOSTED.replace("on 1", "on 0.5 0 0.5"))
    offers = Offers(network, sidecar_of(network, {"sizing": keys}).sizing)
    assert list(Scheme.of(network, offers.fullest()).duties.values()) == [pytest.approx((3.5, 6, 10))]


@pytest.mark.parametrize(
    ("premises", "left"),
    [
        ("IF TANK U LEVEL < 1,OR TANK T LEVEL < 2", "IF TANK T LEVEL < 2"),
        (
            ("IF TANK T LEVEL < 2,AND TANK U LEVEL < 1,OR SYSTEM TIME > 3"),
            "IF TANK T LEVEL < 2,AND SYSTEM TIME > 3",
        ),
        ("IF TANK U LEVEL < 1,AND SYSTEM TIME > 3", None),
    ],
)
def test_a_rule_that_also_goes_by_another_tank_only_loses_a_premise(premises, left):
    text = inp(
        junctions="A 0 1",
        tanks="T 30 2 0 4 9 0,U 30 2 0 4 9 0",
        pipes="P T A 90 150 130,Q U A 90 150 130",
        rules=f"RULE 1,{premises},THEN PIPE P STATUS IS OPEN",
    )
    network = network_of(text)
    keys = {"catalog": CATALOG, "tanks": [{"tank": "U", "volumes": VOLUMES, "optional": True}]}
    offers = Offers(network, sidecar_of(network, {"sizing": keys}).sizing)
    rows = [
        " ".join(row.fields) for row in Scheme.of(network, offers.least_work()).network.text.rows("RULES")
    ]
    assert rows[1:-1] == (left.split(",") if left else [])


def test_water_that_runs_back_where_a_pump_is_left_out_is_warned_of(tmp_path):
    text = inp(
        junctions="A 10 0,B 10 0,C 30 5",
        reservoirs="R 60",
        tanks="T 70 2 0 4 9 0",
        pipes="P1 R A 900 150 130,P2 B C 900 150 130,P3 C T 900 150 130",
        pumps="U A B HEAD old",
        curves="old 5 20",
    )
    pumps = [{"pump": "U", "optional": True, "catalog": [{"name": "B", "flow": 5, "head": 25, "cost": 4000}]}]
    result, _ = optimized(tmp_path, text, {"catalog": CATALOG[1:2], "start": "scratch"}, pumps=pumps)
    assert any("runs backwards through U_bypass" in text for text in result.warnings)


def test_an_optional_tank_is_left_out_unless_customers_need_it(tmp_path):
    pumps = [{"pump": "U", "catalog": [{"name": "direct", "flow": 6.5, "head": 60, "cost": 100}]}]
    keys = PLANT | {
        "pumps": pumps,
        "tanks": [{"tank": "T", "volumes": [{"volume": 200, "cost": 40000}], "optional": True}],
        "max_pressure": None,
        "valves": [],
    }
    result, path = optimized(tmp_path, TOWER, keys)
    assert choices(result)["T"] == "left out"
    assert not result.sizing.tanks
    assert epanet(path, engine=epanet_2_2())["B"].min() >= 10

    result, _ = optimized(tmp_path, TOWER, keys, load_cases=[{"name": "power cut", "closed": "U", "at": 0}])
    assert choices(result)["T"] == "200 m3 at 40 m"


def test_a_volume_curve_is_scaled_and_a_rule_on_head_moves_with_the_floor():
    text = with_rows(
        TOWER.replace("0.3 3 6 0", "0.3 3 6 0 cone"),
        "[CURVES]", "cone 0 0", "cone 1 5", "cone 3 40",
        "[RULES]", "RULE 1", "IF TANK T HEAD > 42.9", "THEN PUMP U STATUS IS CLOSED",
    )  # fmt: skip
    offers = offers_of(text, PLANT)
    network = Scheme.of(offers.network, offers.fullest()).network
    assert (network.max_volume, network.min_volume) == (pytest.approx([200]), pytest.approx([7.5]))
    assert b"HEAD > 48.9" in network.text.data


def test_every_item_has_an_idle_form_that_runs_as_the_file_does():
    keys = PLANT | {key: [PLANT[key][0] | {"optional": True, "keep": True}] for key in ("pumps", "tanks")}
    offers = offers_of(TOWER, keys)
    in_file = epanet(TOWER, HEAD)
    items = [item for own in offers.choices for item in own] + [
        each.set_to(5) for each in offers.new_valves.values()
    ]
    for item in items:
        scheme = Scheme.of(offers.network, with_items(offers.least_work(), item)).with_cuts(
            [Cut("P3", False, 250.0)]
        )
        assert (scheme.as_filed.node_ids, scheme.as_filed.link_ids) == (
            scheme.network.node_ids,
            scheme.network.link_ids,
        )
        idle = epanet(scheme.as_filed.text.data, HEAD)
        assert idle["C"][:5] == pytest.approx(in_file["C"][:5], abs=0.01), item
        assert offers.restore(scheme.rows) == scheme.plant


def test_a_design_that_holds_only_in_the_files_time_step_is_not_confirmed():
    """One long step overstates what a main puts in the tank by night, since its flow falls as that fills."""
    text = inp(
        junctions="A 0 0,B 0 4 day",
        reservoirs="R 45",
        tanks="T 40 3 0 9 10 0",
        pipes="P1 R A 500 80 130,P2 A T 500 80 130,P3 T B 10 80 130",
        patterns="day 0 1.3",
        controls="LINK P2 CLOSED AT TIME 12",
        times="Duration 24,Hydraulic Timestep 12,Pattern Timestep 12,Report Timestep 12",
    )
    in_long_steps = epanet(text)["T"].min()
    in_short_steps = epanet(text.replace("Hydraulic Timestep 12", "Hydraulic Timestep 3"))["T"].min()
    assert in_short_steps < in_long_steps - 0.02
    network = network_of(text)
    keys = {"catalog": CATALOG[:1], "safeguards": False, "min_level": in_long_steps - 0.01}
    sidecar = sidecar_of(network, {"sizing": keys | {"tanks": [{"tank": "T", "floors": FLOORS[:1]}]}})
    scheme = Scheme.of(network, Offers(network, sidecar.sizing).fullest())
    study = Study(network, sidecar, sidecar.sizing, scheme=scheme)
    assert Confirmation.of(study, study.start).is_feasible
    assert Confirmation.if_feasible(study, study.start, None) is None


def test_a_front_has_points_with_other_plant_and_any_can_be_picked(tmp_path):
    path = saved(tmp_path, TOWER)
    keys = PLANT | {"objectives": ["cost", "min_surplus"], "max_evaluations": 300}
    path.with_suffix(".yaml").write_text(yaml.safe_dump({"sizing": keys}))
    front = epaopt.optimize(path, write=True).sizing.front
    assert {row.floor for point in front for row in point.plant if row.floor} == {40, 46}
    assert main(["pick", str(path), str(len(front))]) == 0
    picked = json.loads((tmp_path / "net.opt" / "result.json").read_text())["sizing"]
    assert picked["cost"] == front[-1].cost
    assert epanet(written(path), HEAD)["T"][0] == pytest.approx(48)


@pytest.mark.slow
def test_a_phase_buys_the_pump_when_growth_needs_it(tmp_path):
    text = TOWER.replace("B 20 3", "B 20 1").replace("C -40 2", "C 0 1")
    phases = [{"name": "now", "year": 0}, {"name": "later", "year": 10, "demand_factor": 2.5}]
    result, path = optimized(tmp_path, text, EXISTING, phases=phases, discount_rate="5 %", valves=[])
    sizing = result.sizing
    assert [(row.id, row.choice, row.phase) for row in sizing.plant if row.is_work] == [
        ("U", "large", "later")
    ]
    assert [(phase.cost, phase.failing) for phase in sizing.phases] == [(0, 0), (3000, 0)]
    assert sizing.present_value == pytest.approx(3000 / 1.05**10)
    has_new_pump = [
        b"U_head" in (path.with_suffix("") / "phases" / f"{name}.inp").read_bytes()
        for name in ("now", "later")
    ]
    assert has_new_pump == [False, True]


@pytest.mark.slow
def test_a_later_phase_adds_a_valve_beside_twins_and_fires(tmp_path):
    keys = {
        "catalog": CATALOG,
        "pipes": [],
        "parallel": "all",
        "min_pressure": 15,
        "max_pressure": 45,
        "site_cost": 100,
    }
    keys["load_cases"] = [
        {"name": "fire", "hydrants": ["E"], "fire_flow": 45, "min_pressure": 8, "max_pressure": None}
    ]
    phases = [{"name": "now", "year": 0, "budget": 500}, {"name": "later", "year": 5, "budget": 30000}]
    result, _ = optimized(
        tmp_path, HILL, keys, phases=phases, valves=[{"pipes": "all", "cost": 400}], max_evaluations=400
    )
    sizing = result.sizing
    assert sizing.phases[0].failing > sizing.phases[1].failing == 0
    assert "later" in {row.phase for row in sizing.plant}
    assert sizing.cost == pytest.approx(sum(phase.cost for phase in sizing.phases))


def test_the_advice_names_the_key_that_would_mend_it(tmp_path):
    with pytest.raises(InfeasibleError, match="`valves`"):
        optimized(tmp_path, TOWER, PLANT, valves=[])
    with pytest.raises(InfeasibleError, match="`pumps`"):
        optimized(tmp_path, TOWER, PLANT, pumps=[], tanks=[], valves=[], max_pressure=None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("pumps: [{pump: P1, catalog: [{name: A, flow: 1, head: 9, cost: 1}]}]", "'P1' is a pipe"),
        ("pumps: [{pump: U, catalog: [{name: A, flow: 0, head: 9, cost: 1}]}]", "must both be above 0"),
        ("pumps: [{pump: U, catalog: [{name: A, flow: 1, head: 9}]}]", "pump A has no cost"),
        (
            (
                "pumps: [{pump: U, catalog: [{name: A, flow: 1, head: 9, cost: 1}, {name: A, flow: 2, "
                "head: 10}]}]"
            ),
            "does not fall",
        ),
        (
            (
                "pumps: [{pump: U, catalog: [{name: A, flow: 1, head: 9, cost: 1}, {name: A, flow: 2, head: "
                "8, cost: 2}]}]"
            ),
            "two costs",
        ),
        (
            ("pumps: [{pump: U, catalog: [{name: A, flow: 1, head: 9, cost: 1, efficiency: 120 %}]}]"),
            "no efficiency",
        ),
        ("pumps: [{pump: U, catalog: []}]", "list the pumps"),
        ("tanks: [{tank: T, volumes: [{volume: 0, cost: 1}]}]", "volume"),
        ("tanks: [{tank: T}]", "some `volumes`"),
        ("tanks: [{tank: R, floors: [{elevation: 1, cost: 1}]}]", "not a tank"),
        ("valves: [{pipes: [P2], cost: 1}]", "water enters it from tank T"),
        ("valves: [{pipes: [P3]}]", "need a `cost`"),
        ("valves: [{valve: U}]", "not a valve"),
        ("{split: true, budget: 5}", "split cannot be used with budget"),
        ("{split: true, objectives: [cost, todini]}", "split cannot be used with resilience"),
    ],
)
def test_a_mistake_is_named_with_its_line(keys, message):
    lines = keys[1:-1].replace("true, ", "true\n  ") if keys.startswith("{") else keys
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        sidecar_of(network_of(TOWER), f"sizing:\n  catalog: [{{diameter: 80 mm, cost: 1}}]\n  {lines}\n")


def test_a_budget_buys_plant_where_no_pipe_may_change(tmp_path):
    keys = EXISTING | {"replace": [], "valves": [{"pipes": "P3", "cost": 400}]}
    sizing = optimized(tmp_path, TOWER, keys, budget=3100)[0].sizing
    assert [row.choice for row in sizing.plant if row.is_work] == ["large"]
    assert 0 < sizing.failing < sizing.failing_before
    assert sizing.budget_curve[0].cost == 0
