import ctypes
import itertools
import re

import numpy as np
import pytest
from helpers import (
    CATALOG,
    HEAD,
    PUMPED,
    checked,
    epanet,
    inp,
    network_of,
    said,
    saved,
    sized,
    study_of,
    tune,
    with_rows,
    written,
)

from epaopt import InputError, bundled
from epaopt.network.library import library
from epaopt.network.private_copy import private_copy
from epaopt.sizing.solvers import enumeration

ENERGY = {"price": "0.15 /kWh", "years": 20, "discount_rate": 0.04}
DAYS = 365 * (1 - 1.04**-20) / 0.04
TARIFFS = ["[ENERGY]", "Global Price 0.1", "Global Pattern night", "[PATTERNS]", "night 0.5 0.5 1 2 1.5"]
RISING_MAIN = inp(
    junctions="A 0 0,B 20 10,C 25 25",
    reservoirs="R 0,HILL 50",
    pipes="P1 A B 1500 200 120,P2 B C 1000 200 120,P3 C HILL 800 200 120",
    pumps="U R A HEAD c",
    curves="c 45 65",
)


def epanets_report(text, folder):
    """By pump, the kWh and the cost of a day."""
    copy = private_copy(network_of(text).text)  # in which a full tank stops
    source, report = saved(folder, copy + b"[REPORT]\nEnergy Yes\n", "own.inp"), folder / "own.rpt"
    engine, handle = library(), ctypes.c_void_p()
    engine.EN_createproject(ctypes.byref(handle))
    assert engine.EN_runproject(handle, bytes(source), bytes(report), bytes(folder / "own.out"), None) < 100
    engine.EN_deleteproject(handle)
    rows = re.findall(
        r"^ +(\S+)((?: +[\d.]+){6}) *$", report.read_text(encoding="utf-8").split("Energy Usage")[1], re.M
    )
    table = {name: [float(cell) for cell in cells.split()] for name, cells in rows}
    return {name: (0.24 * usage * mean, cost) for name, (usage, _, _, mean, _, cost) in table.items()}


def shipped(name):
    return next(bundled.epyt_folder().rglob(f"{name}.inp")).read_text(encoding="latin-1")


@pytest.mark.parametrize(
    "text",
    [
        with_rows(PUMPED, *TARIFFS),
        with_rows(
            PUMPED,
            *TARIFFS,
            "[ENERGY]",
            "Pump U Price 0.3",
            "Pump U Efficiency e",
            "[CURVES]",
            "e 10 40",
            "e 60 80",
        ),
        with_rows(PUMPED, *TARIFFS, "[TIMES]", "Duration 31:30", "Pattern Start 3:00"),
        with_rows(PUMPED.replace("U R A", "U R T").replace("7 9 0", "9 25 0"), *TARIFFS),
        with_rows(RISING_MAIN, *TARIFFS),
        with_rows(shipped("Net3"), *TARIFFS),
    ],
    ids=["a tariff", "a pump's own", "not a day", "into a tank", "a snapshot", "Net3"],
)
def test_energy_agrees_with_epanets_own_report(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pumps = checked(tmp_path, text).sizing.pumping.pumps
    theirs = epanets_report(text, tmp_path)
    assert len(pumps) == len(theirs) > 0
    for pump in pumps:
        assert (pump.kwh_per_day, pump.cost_per_day) == pytest.approx(theirs[pump.pump], rel=1e-3)


def test_the_demand_charge_falls_on_the_peak(tmp_path):
    text = with_rows(RISING_MAIN, "[ENERGY]", "Global Price 0.1", "Demand Charge 2")
    sizing = checked(tmp_path, text, energy=ENERGY | {"price": "model", "hours": 10}).sizing
    power = sizing.pumping.kwh_per_day / 10
    assert sizing.pumping.cost_per_day == pytest.approx(power * (10 * 0.1 + 2))
    assert sizing.whole_life_cost == pytest.approx(sizing.cost + DAYS * sizing.pumping.cost_per_day)


@pytest.mark.parametrize("seconds", [1, 0], ids=["every design", "search"])
@pytest.mark.parametrize(
    ("text", "more"), [(PUMPED, {}), (RISING_MAIN, {"hours": 16})], ids=["day", "snapshot"]
)
def test_the_least_whole_life_cost(text, more, seconds, tmp_path, monkeypatch):
    tune(monkeypatch, enumeration, most_seconds=seconds)
    keys = {"catalog": CATALOG, "min_pressure": 20, "energy": ENERGY | more | {"price": 0.6}}
    study = study_of(text, **keys)
    designs = np.array(list(itertools.product(range(4), repeat=len(study.pipe_sizes))))
    epanet = study.epanet()
    least = study.costs(designs[epanet.violations(designs) == 0], epanet).min()
    sizing = sized(tmp_path, text, **keys).sizing
    assert sizing.whole_life_cost == pytest.approx(least)
    assert sizing.whole_life_cost == pytest.approx(sizing.cost + DAYS * 0.6 * sizing.pumping.kwh_per_day)
    assert sizing.cost == sum(pipe.cost for pipe in sizing.pipes)


def test_dear_energy_buys_wider_pipes_and_works_that_pay_for_themselves(tmp_path):
    text = inp(
        junctions="A 0 0,B 20 30",
        reservoirs="R 0",
        tanks="T 40 2 0 9 30 0",
        pipes="P1 A B 1000 150 120,P2 B T 10 300 120",
        pumps="U R A HEAD c",
        curves="c 60 80",
        times="Duration 24",
        controls="Link U Closed If Node T Above 3,Link U Open If Node T Below 1.9",
    )
    keys = {"pipes": [], "parallel": "P1", "min_pressure": 5}
    assert sized(tmp_path, text, **keys).sizing.cost == 0
    result = sized(tmp_path, text, **keys, energy=ENERGY, currency="USD")
    pumping = result.sizing.pumping
    assert result.sizing.cost > 0
    assert result.sizing.whole_life_cost < DAYS * pumping.cost_per_day_before
    assert re.search(r"pumping takes [\d.,]+ kWh, costing [\d.,]+ USD; in the file's design", said(result))
    assert (tmp_path / "net.opt" / "pumps.csv").is_file()


def test_emptying_a_tank_is_no_saving(tmp_path):
    keys = {"catalog": CATALOG, "min_pressure": 5, "safeguards": False, "energy": ENERGY | {"price": 5}}
    text = PUMPED.replace("7 9 0", "7 30 0")
    sized(tmp_path, text, **keys)
    assert epanet(written(tmp_path / "net.inp"), HEAD)["T"][-1] >= min(48, epanet(text, HEAD)["T"][-1]) - 0.01
    moment = text.replace("Duration 24:00", "Duration 0")
    pumping = sized(tmp_path, moment, **keys | {"energy": keys["energy"] | {"hours": 20}}).sizing.pumping
    assert pumping.kwh_per_day > 0.97 * pumping.kwh_per_day_before


@pytest.mark.slow
def test_a_front_of_whole_life_cost(tmp_path):
    result = sized(
        tmp_path, PUMPED, min_pressure=20, energy=ENERGY, objectives=["cost", "todini"], pick="cost"
    )
    costs = [point.whole_life_cost for point in result.sizing.front]
    assert result.sizing.objectives == ["whole_life_cost", "todini"] and costs == sorted(costs)
    assert len(costs) > 3 and result.sizing.whole_life_cost == pytest.approx(costs[0])


def test_a_run_that_is_not_a_whole_day_is_scaled_with_a_warning(tmp_path):
    result = checked(tmp_path, PUMPED.replace("Duration 24:00", "Duration 6:00"), energy=ENERGY)
    assert any("scaled to 24 hours" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (RISING_MAIN, {}, "how long the pumps run in a day"),
        (RISING_MAIN, {"hours": 30}, "more than the 24"),
        (PUMPED, {"hours": 16}, "this one runs over time"),
        (PUMPED, {"price": "model"}, r"\[ENERGY\] section has no price"),
        (PUMPED, {"price": "15 p/kWh"}, "no price of energy"),
        (PUMPED, {"discount_rate": 4}, "no discount rate"),
    ],
    ids=range(6),
)
def test_mistakes(text, keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        checked(tmp_path, text, energy=ENERGY | keys)
