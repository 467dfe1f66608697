import json
import re

import jsonschema
import pytest
import yaml
from helpers import TWO_LOOP, network_of, sidecar_of

from epaopt import InputError, bundled
from epaopt.sidecar.events import Events
from epaopt.sidecar.schema import FILE, schema_text
from epaopt.sidecar.sensors import Sensors
from epaopt.sidecar.sizing import Sizing

NETWORK = network_of(TWO_LOOP)
SIZING = "sizing:\n  catalog: [{diameter: 300, cost: 1}]\n"
TEMPLATES = bundled.folder("templates")
BOMB = "a: &a [x, x, x, x, x, x, x, x]\n" + "".join(
    f"{b}: &{b} [{f'*{a}, ' * 9}]\n" for a, b in zip("abcdefg", "bcdefgh", strict=True)
)


def test_all_mistakes_come_at_once_with_their_lines():
    with pytest.raises(InputError) as raised:
        sidecar_of(
            NETWORK,
            SIZING + "  min_presure: 30\n  max_velocity: 3 psi\n  pipes: [1, 99]\nsensors:\n  count: many\n",
        )
    lines = str(raised.value).splitlines()
    assert lines[0] == "net.yaml, line 3: min_presure: did you mean min_pressure?"
    assert [re.search(r"line (\d+)", line)[1] for line in lines] == ["3", "4", "5", "7"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SIZING + "  start: file\n  start: scratch\n", "line 4: start: this key is already on line 3"),
        (SIZING + "  start:\n", "line 3: start: this has no value; use one of file, scratch"),
        ("sizing:\n\tpipes: all\n", "spaces, not tabs"),
        ("sensors:\ncount: 5\n", "must be indented"),
        ("sizing:\n  catalog: [{diameter: 4, cost: 1}, {diameter: 12, cost: 2}]\n", "really 4 to 12 mm"),
        ("sizing:\n  catalog: absent.csv\n", "absent.csv: there is no such file"),
        ("sensors: {count: 1, objectives: [likelyhood]}", "did you mean likelihood"),
        ("sensors: {count: 1, require: {likelihood: 80}}", "write 80% as 0.8"),
        ("sensors: {count: 1, water_fraction: 0.5}", "a key of model: coverage"),
        ("sensors: {count: 1, method: sa, parameters: {coling: 0.9}}", "did you mean cooling"),
        ("sensors: {objectives: [mass]}", "give a count, a budget"),
        ("a: " + "[" * 99 + "]" * 99, "nested more than"),
        (BOMB, "aliases expanded"),
    ],
    ids=lambda value: value[:25],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        sidecar_of(NETWORK, text)


def test_units_times_and_numbers_convert():
    sidecar = sidecar_of(
        NETWORK,
        SIZING
        + "  min_pressure: 43 psi\nsensors: {count: 1, response_delay: 1:30, events: {mass_rate: 1e3}}",
    )
    assert sidecar.sizing.min_pressure == pytest.approx(30.24, abs=0.02)
    assert (sidecar.sensors.response_delay, sidecar.sensors.events.mass_rate) == (5400, 1000)


def test_ids_are_text_as_typed():
    names = ["007", "1e3", "1.10", "NO"]
    rows = "".join(f"[JUNCTIONS]\n{name} 0 1\n[PIPES]\np{name} 2 {name} 9 99 99\n" for name in names)
    network = network_of(TWO_LOOP.replace("[OPTIONS]", rows + "[OPTIONS]"))
    fixed = sidecar_of(network, "sensors: {count: 4, fixed: [007, 1e3, 1.10, NO]}").sensors.fixed
    assert [network.node_ids[node] for node in fixed] == names


def test_selectors():
    network = network_of(TWO_LOOP.replace("[END]", "[TAGS]\nLINK 2 old+SENSOR\nLINK 3 old\n"))
    for selector, pipes in {
        "{tag: old}": [1, 2],
        "{match: '[78]'}": [6, 7],
        "{tag: old, except: [2]}": [2],
    }.items():
        assert sidecar_of(network, f"{SIZING}  pipes: {selector}").sizing.pipes == pipes


@pytest.mark.parametrize(
    ("name", "keys"),
    [("sizing", Sizing.model_fields), ("sensors", Sensors.model_fields | Events.model_fields)],
)
def test_the_templates_explain_every_key(name, keys):
    text = (TEMPLATES / f"{name}.yaml").read_text(encoding="utf-8")
    assert [key for key in keys if not re.search(rf"\b{key}:", text)] == []


def test_the_schema_is_current_and_checks_sidecars():
    assert (TEMPLATES / FILE).read_text(encoding="utf-8") == schema_text(), (
        "run python -m epaopt.sidecar.schema"
    )
    validator = jsonschema.Draft202012Validator(json.loads(schema_text()))
    for path in [*TEMPLATES.glob("*.yaml"), *bundled.folder("examples").glob("*.yaml")]:
        validator.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
    assert not validator.is_valid({"sensors": {"cuont": 5}})
    assert not validator.is_valid({"sensors": {"count": 5, "model": "covrage"}})
