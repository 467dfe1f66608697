"""Sensor studies on models with the habits of real ones."""

import json
import sys

import numpy as np
import pytest
from helpers import PUMPED, TWO_LOOP, command, generated, inp, said, saved, sensor_study, with_rows

import epaopt
from epaopt import InputError
from epaopt.run import saved_front
from epaopt.run.request import Request
from epaopt.sensors.contamination.model import Contamination
from epaopt.task.progress import Progress

INJECTED = 479_167 * 120
STAR = inp(
    junctions=",".join(f"J{k} 0 {k}" for k in range(1, 7)),
    reservoirs="R 50",
    pipes=",".join(f"P{k} R J{k} 500 150 130" for k in range(1, 7)),
)


def placed(folder, text, **keys):
    return epaopt.optimize(saved(folder, text), {"sensors": {"count": 1, **keys}})


def line(hours):
    """Water takes 31 h from R to D."""
    pipes = "1 R A 8000 300 120,2 A D 8000 300 120"
    return inp(junctions="A 0 0,D 0 10", reservoirs="R 100", pipes=pipes, times=f"Duration {hours}")


@pytest.mark.parametrize("hours", [0, 6, 24, 40])
def test_every_event_has_the_same_time_to_spread(tmp_path, hours):
    result = placed(tmp_path, line(hours))
    assert result.sensors.scores["likelihood"] == 1
    assert result.sensors.without_sensors["detection_time"] == pytest.approx(48 * 60)
    assert "followed for 48 h from its start" in said(result)
    assert not result.warnings


def test_an_early_event_has_no_more_time_than_a_late_one(tmp_path):
    slow = line(24).replace("D 0 10", "D 0 5.5")
    spots = placed(tmp_path, slow, candidates=["D"]).sensors.blind_spots
    assert [(spot.node, spot.missed) for spot in spots] == [("R", 1)]


def test_a_stated_horizon_rules(tmp_path):
    assert placed(tmp_path, line(24), horizon=24, candidates=["D"]).sensors.scores["likelihood"] < 0.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_rows(PUMPED, "[CONTROLS]", "LINK U CLOSED AT TIME 22"), "elapsed time do not repeat"),
        (PUMPED.replace("T 45 3 0.5 7 9", "T 45 1 0.5 7 25"), "tank T starts it at another level"),
    ],
    ids=["control", "tank"],
)
def test_later_days_that_are_unlike_the_first(tmp_path, text, cause):
    assert cause in said(placed(tmp_path, text))
    assert "unlike" not in said(placed(tmp_path, text, horizon=72))


@pytest.mark.parametrize("loss", [{"emitters": "LEAK 1.5,TOWN 1"}, {"leakage": "P2 100 0"}], ids=str)
@pytest.mark.parametrize(
    ("keys", "site"),
    [
        ({"objectives": ["population"]}, "TOWN"),
        ({"model": "coverage"}, "TOWN"),
        ({"model": "exposure"}, "P1"),
    ],
)
def test_emitters_and_leakage_are_not_people(tmp_path, loss, keys, site):
    pipes = "P1 R TOWN 1000 200 130,P2 R LEAK 1000 200 130"
    text = inp(junctions="TOWN 0 5,LEAK 0 0", reservoirs="R 50", pipes=pipes, **loss)
    found = placed(tmp_path, text, **keys).sensors
    assert found.nodes + found.links == [site]
    with sensor_study(text) as (study, job):
        assert Contamination(study, job).simulator.town.people == pytest.approx([1440, 0, 0], rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_no_event_delivers_more_than_was_injected(seed):
    """High ground and short, wide stubs make for the most rounding."""
    rng = np.random.default_rng(seed)
    stubs = [f"S{k} {'J' if k < 4 else 'H'}{k % 4} H{k} {rng.uniform(1, 5)} 150 120" for k in range(8)]
    text = generated(seed, hours=24 * (seed % 2)).replace("\nR0 6", "\nR0 366")
    text = text.replace("[RESERVOIRS]", "\n".join([*(f"H{k} 0 0" for k in range(8)), "[RESERVOIRS]"]))
    with sensor_study(with_rows(text, "[PIPES]", *stubs), events={"starts": [0]}) as (study, job):
        model = Contamination(study, job)
        delivered = model.scorer().tables["mass"].missed
    assert delivered.max() == pytest.approx(INJECTED, rel=0.005)


@pytest.mark.parametrize(("mixing", "minutes"), [("FIFO", 170), ("LIFO", 5)])
def test_a_plug_flow_tank_spills(tmp_path, mixing, minutes):
    text = inp(
        junctions="W 0 -10,TOWN 0 2",
        tanks="T 40 5 0 5 5.046 0 * YES",
        pipes="P1 W T 10 150 130,P2 T TOWN 10 150 130",
        mixing=f"T {mixing}",
        times="Duration 24,Quality Timestep 0:05",
    )
    found = placed(tmp_path, text, candidates=["TOWN"], events={"nodes": ["W"], "starts": [0]}).sensors
    assert found.scores["detection_time"] == minutes
    assert found.without_sensors["mass"] == pytest.approx(INJECTED / 5, rel=1e-3)


def test_a_long_pipe_with_a_check_valve_is_named(tmp_path):
    assert "no time to pass pipe 1" in said(
        placed(tmp_path, line(0).replace("300 120\n2", "300 120 0 CV\n2"))
    )


@pytest.mark.parametrize("model", ["contamination", "coverage", "exposure", "leaks"])
@pytest.mark.parametrize(
    "closure",
    [{"status": "P2 Closed"}, {"controls": "LINK P2 CLOSED AT TIME 1", "times": "Duration 24"}],
    ids=str,
)
def test_a_junction_that_is_cut_off_is_named_and_left_out(tmp_path, model, closure):
    pipes = "P1 R A 1000 200 130,P2 A B 1000 150 130"
    result = placed(
        tmp_path, inp(junctions="A 0 5,B 0 20", reservoirs="R 60", pipes=pipes, **closure), model=model
    )
    assert any(warning.startswith("Junction B is cut off") for warning in result.warnings)
    assert not any("below 0" in warning for warning in result.warnings)
    assert result.sensors.agreement is None or result.sensors.agreement.share == 1
    assert "status" not in closure or result.sensors.nodes + result.sensors.links in (["A"], ["P1"])


def test_flows_that_the_network_could_not_give(tmp_path):
    assert "below 0 at junction J6" in said(placed(tmp_path, STAR.replace("J6 0 6", "J6 0 600")))


@pytest.mark.parametrize(
    ("keys", "best", "share"),
    [({}, "A", 0.9), ({"at": 18}, "B", 0.9), ({"snapshot_every": 6, "horizon": 18}, "B", 0.5)],
)
def test_other_moments_of_a_steady_model(tmp_path, keys, best, share):
    text = inp(
        junctions="A 0 10 NIGHT,B 0 10.001 DAY",
        reservoirs="R 50",
        pipes="P1 R A 1000 200 130,P2 R B 1000 200 130",
        patterns="NIGHT 1.8 0.2,DAY 0.2 1.8",
        times="Duration 0,Pattern Timestep 12:00",
    )
    found = placed(tmp_path, text, model="coverage", **keys).sensors
    assert (found.nodes, found.scores["coverage"]) == ([best], pytest.approx(share, abs=1e-3))


@pytest.mark.parametrize(
    "keys", [{"budget": 2, "candidates": "all"}, {"count": 2}, {"budget": 2, "candidates": {"match": "P*"}}]
)
def test_selectors_take_in_twins(tmp_path, keys):
    text = inp(junctions="A 0 30", reservoirs="R 50", pipes="P1 R A 1000 100 130")
    sizing = {"catalog": [{"diameter": 150, "cost": 35}], "pipes": [], "parallel": ["P1"], "min_pressure": 30}
    found = epaopt.optimize(
        saved(tmp_path, text), {"sizing": sizing, "sensors": {"model": "exposure", **keys}}
    )
    assert (found.sensors.links, found.sensors.scores) == (["P1", "P1_p"], {"exposure": 0.5})


@pytest.mark.parametrize("model", ["contamination", "coverage", "exposure"])
@pytest.mark.parametrize(("price", "dear"), [(12_000, 1e20), (1e-12, 1), (1e18, 1e30), (1, 1.1000001)])
def test_the_budget_holds_at_any_scale(tmp_path, model, price, dear):
    site = "P6" if model == "exposure" else "J6"
    keys = {"count": None, "budget": 2.1 * price, "sensor_cost": price, "costs": {site: dear}}
    found = placed(tmp_path, STAR, model=model, **keys).sensors
    assert found.count == 2
    assert site not in found.nodes + found.links


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"budget": 1}, "over the budget"),
        ({"count": 2}, "where the count is 2"),
        ({"forbidden": ["J6"]}, "a sensor at J6"),
        ({"fixed": ["J1"]}, "lacks the fixed sensor at J1"),
        ({"zones": [{"nodes": ["J5", "J6"], "at_most": 1}]}, "zones"),
        ({"require": {"likelihood": 0.99}}, "likelihood of at least 0.99"),
        ({"require": {"likelihood": 0.5}, "events": {"nodes": ["J1"]}}, "likelihood of at least 0.5"),
    ],
)
def test_a_front_that_is_out_of_date_is_refused(tmp_path, change, cause):
    keys = {"budget": 3, "objectives": ["volume", "extent"]}
    before, after = (
        saved(tmp_path, json.dumps({"sensors": keys | each}), name)
        for name, each in (("a.yaml", {}), ("b.yaml", change))
    )
    epaopt.optimize(path := saved(tmp_path, STAR), before)
    assert not saved_front.pick(Request(path), None, "1", Progress()).warnings
    with pytest.raises(InputError, match=f"out of date.*{cause}"):
        saved_front.pick(Request(path, after), None, "1", Progress())


@pytest.mark.parametrize(("row", "events"), [("NZD MASS", 2), ("ALL ALL MASS", 9), ("A CONCENTRATION", 1)])
def test_tsg_rows_give_wsts_events(tmp_path, row, events):
    pipes = "M R A 1000 300 130,N W A 500 200 130,O A X 50 100 130"
    text = inp(junctions="A 0 40,W 0 -30,X 0 0", reservoirs="R 50", pipes=pipes)
    listed = saved(tmp_path, f"{row} 100 0 7200", "threats.tsg")
    assert placed(tmp_path, text, events={"file": str(listed)}).sensors.events == events


def test_the_health_figures(tmp_path):
    def harm(**health):
        return placed(tmp_path, STAR, events={"nodes": ["J1"]}, health=health).sensors.without_sensors

    dose = 1.5 / 86400 * INJECTED  # 1 L/s is drawn
    even = harm(
        water_drunk="1.5 L/d", body_weight=50, median_dose=dose / 50, water_used=150, hazardous="9 g/L"
    )
    assert (even["population"], even["volume"]) == (pytest.approx(86400 / 150 / 2, rel=1e-3), 0)
    steep = harm(water_drunk=1.5, median_dose=dose / 700, probit_slope=2)
    assert steep["population"] == pytest.approx(288 * 0.97725, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "kind", "missed"),
    [
        ({}, "node", {"J1", "J2", "J3", "J4", "J5"}),
        ({"model": "coverage"}, "node", {"J1", "J2", "J3", "J4", "J5"}),
        ({"model": "exposure"}, "node", {"J1", "J2", "J3", "J4", "J5", "J6"}),
        ({"model": "leaks", "detection_limit": "0.001 m"}, "link", {"P1", "P2", "P3", "P4", "P5"}),
    ],
)
def test_blind_spots_and_the_scores_with_no_sensors(tmp_path, keys, kind, missed):
    site = "P6" if keys.get("model") == "exposure" else "J6"
    found = placed(tmp_path, STAR, fixed=[site], compare={"none": []}, **keys).sensors
    assert found.without_sensors == found.compared["none"] != found.scores
    assert {getattr(spot, kind) for spot in found.blind_spots} == missed
    if seen := found.scores.get("likelihood") or found.scores.get("coverage"):
        assert sum(spot.share for spot in found.blind_spots) == pytest.approx(1 - seen, rel=1e-5)
    assert (tmp_path / "net.opt/blind-spots.csv").read_text("utf-8-sig").startswith(f"{kind},share,missed")


@pytest.mark.parametrize(
    "keys",
    [
        {"horizon": "1e9 h"},
        {"horizon": "1e9 h", "model": "coverage"},
        {"snapshot_every": "1 s", "horizon": "90000 h", "model": "exposure"},
        {"events": {"start_within": "1e9 h"}},
    ],
    ids=str,
)
def test_what_cannot_fit_is_refused(tmp_path, keys):
    with pytest.raises(InputError, match=r"more than the limit|GB of memory"):
        placed(tmp_path, PUMPED, **keys)


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on the address space")
@pytest.mark.slow
def test_a_limit_on_the_process_counts(tmp_path):
    import resource

    events = "{start_every: 1 min, nodes_at_once: 4, start_within: 90000 h}"
    saved(tmp_path, f"sensors: {{count: 2, horizon: 100000 h, events: {events}}}", "net.yaml")
    run = command(
        "optimize",
        saved(tmp_path, TWO_LOOP.replace("0.0001", "400")),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2),
    )
    assert run.returncode == 2
    assert "GB of memory" in run.stderr
