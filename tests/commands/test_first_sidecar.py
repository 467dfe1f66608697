"""What init writes is short, loads, and can be met."""

import re

import pytest
from helpers import (
    PUMPED,
    TWO_LOOP,
    VELOCITY,
    epanet,
    inp,
    network_of,
    said,
    saved,
    sidecar_of,
    sized,
    with_rows,
    written,
)

import epaopt
from epaopt.cli import main
from epaopt.run.first_sidecar import starter_sidecar
from epaopt.sidecar.sensors import Sensors
from epaopt.sidecar.sizing import Sizing

LOOP = "1 R A 800 200 120,2 A B 600 150 120,3 B C 600 150 120,4 A C 900 100 120"
HILL = inp(junctions="A 50 5,B 85 8,C 40 6", reservoirs="R 100", pipes=LOOP)
PRESSURE_DRIVEN = with_rows(HILL, "[OPTIONS]", "Demand Model PDA", "Required Pressure 20")
NIGHT = with_rows(HILL.replace("B 85", "B 45"), "[PATTERNS]", "1 0.3 0.3 1.2 2.0 1.5 0.6")


def unsized(text):
    return re.sub(r" \d+ 120", " 0.0001 120", text)


NETWORKS = {
    "a junction that is too high": HILL,
    "a junction above the source": HILL.replace("B 85", "B 105"),
    "pressure-driven demand": PRESSURE_DRIVEN,
    "a pipe that is too fast": HILL.replace("A 50 5", "A 50 90"),
    "odd sizes": with_rows(HILL, "[PIPES]", "5 R A 1 2500 120", "6 B C 2 13.37 120"),
    "a tank that runs dry": with_rows(PUMPED, "[STATUS]", "U Closed"),
    "placeholders": unsized(HILL),
    "placeholders above the source": unsized(HILL.replace("B 85", "B 105")),
    "placeholders and pressure-driven demand": unsized(PRESSURE_DRIVEN),
    "placeholders and a great demand": unsized(HILL.replace("A 50 5", "A 50 4000")),
    "a night": NIGHT,
}


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.parametrize("flags", [[], ["--full"]])
def test_it_can_be_met(kind, flags, tmp_path):
    path = saved(tmp_path, NETWORKS[kind])
    assert main(["init", str(path), *flags]) == 0
    assert epaopt.optimize(path, time_limit=0.3).sizing.feasible


def test_it_is_short_and_lists_no_waived_junctions(net3):
    assert main(["init", str(net3), "--force"]) == 0
    text = net3.with_suffix(".yaml").read_text(encoding="utf-8")
    assert 30 <= len(text.splitlines()) <= 45
    assert (
        "existing_violations: no_worse" in text and "max_velocity: 8 ft/s" in text and "nodes: [" not in text
    )


def test_the_full_one_explains_every_key():
    text = starter_sidecar(network_of(TWO_LOOP), full=True)[0]
    assert [
        key for key in ("encoding", *Sizing.model_fields, *Sensors.model_fields) if f"{key}:" not in text
    ] == []


def test_a_stub_is_held_to_the_velocity_cap(tmp_path):
    sized(
        tmp_path,
        inp(junctions="A 20 0,B 20 150", reservoirs="R 100", pipes="STUB R A 0.3 400 130,2 A B 3000 400 130"),
    )
    assert epanet(written(tmp_path / "net.inp"), VELOCITY)["STUB"][0] <= 2.5


@pytest.mark.parametrize("duration", [0, 1])
def test_the_peak_is_added_where_the_model_misses_it(duration, tmp_path):
    text = with_rows(NIGHT, "[TIMES]", f"Duration {duration}")
    both_factors = "reaches 0.3 times its base demand, but its patterns peak at 2 times, at 3:00"
    assert any(both_factors in warning for warning in sized(tmp_path, text).warnings)
    at_peak = with_rows(written(tmp_path / "net.inp").read_text(encoding="utf-8"), "[TIMES]", "Duration 6")
    assert epanet(at_peak)["B"].min() >= 20
    assert re.search(f"{both_factors}.*at: peak", said(sized(tmp_path, text, min_pressure=20)))


def test_no_peak_is_added_where_the_model_has_it():
    network = network_of(with_rows(NIGHT, "[TIMES]", "Pattern Start 3:00"))
    assert sidecar_of(network, starter_sidecar(network)[0]).sizing.load_cases == []


@pytest.mark.parametrize(
    "name", ["Node\xa0-\xa0(2)", "\x8a\x9d\xe1h", "null", "*a:", "#1", "'x", "{a},b", "a\\b", "~"]
)
def test_any_id_survives_our_own_sidecar(name, tmp_path):
    text = unsized(re.sub(r"\bB\b", lambda _: name, HILL))
    result = epaopt.optimize(saved(tmp_path, text.encode("latin-1")))
    assert sorted(row.required for row in result.sizing.pressures) == [14, 20, 20]


def test_optimise_is_optimize(two_loop):
    assert main(["optimise", str(two_loop), "--quiet"]) == 0
    assert written(two_loop).exists()
