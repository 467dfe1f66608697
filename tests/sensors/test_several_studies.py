"""A list of sensor studies in one sidecar."""

import json

import openpyxl
import pytest
import yaml
from helpers import TWO_LOOP, generated, network_of, saved, with_rows, written

import epaopt
from epaopt import InputError
from epaopt.cli import main
from epaopt.network.marks import marked_sensors, tags

QUALITY = {"name": "QUALITY", "count": 2, "fixed": ["5"]}
LOGGER = {"name": "LOGGER", "model": "leaks", "count": 3, "leak_flow": "10 L/s", "fixed": ["5"]}
TAGGED = with_rows(TWO_LOOP, "[TAGS]", "NODE 5 HYDRANT")


def marks(path, study):
    return set(marked_sensors(network_of(path.read_bytes()).text, "NODE", study))


def test_each_study_has_its_tag_its_tables_and_the_layout_that_it_has_alone(tmp_path):
    path = saved(tmp_path, TAGGED)
    result = epaopt.optimize(path, {"sensors": [QUALITY, LOGGER]})
    assert result.sensors == result.sensor_studies[0]
    for keys, study in zip((QUALITY, LOGGER), result.sensor_studies, strict=True):
        assert study.nodes == epaopt.optimize(path, {"sensors": keys}, write=False).sensors.nodes
        assert marks(written(path), study.name) == set(study.nodes)
    assert tags(network_of(written(path).read_bytes()).text, "NODE")["5"] == "HYDRANT+QUALITY+LOGGER"
    assert (tmp_path / "net.opt" / "sensors" / "LOGGER" / "sensors.csv").exists()
    assert {"QUALITY, scores", "LOGGER, scores"} < set(
        openpyxl.load_workbook(tmp_path / "net.opt" / "results.xlsx").sheetnames
    )
    scored = epaopt.check(written(path), {"sensors": [QUALITY, LOGGER]}).sensor_studies
    assert [each.scores for each in scored] == [pytest.approx(each.scores) for each in result.sensor_studies]

    epaopt.optimize(path, {"sensors": QUALITY})
    assert not (tmp_path / "net.opt" / "sensors").exists()


def test_a_rerun_replaces_only_its_own_marks_and_selectors_see_through_them(tmp_path):
    first = epaopt.optimize(saved(tmp_path, TAGGED), {"sensors": [QUALITY, LOGGER]})
    again = saved(tmp_path, written(tmp_path / "net.inp").read_bytes(), "again.inp")
    keys = {"name": "QUALITY", "count": 1, "forbidden": {"tag": ["HYDRANT", "LOGGER"]}}
    (node,) = epaopt.optimize(again, {"sensors": [keys]}).sensors.nodes
    loggers = set(first.sensor_studies[1].nodes)
    assert (marks(written(again), "QUALITY"), marks(written(again), "LOGGER")) == ({node}, loggers)
    assert node not in loggers
    text = written(again).read_text(encoding="utf-8")
    assert (text.count('"[QUALITY '), text.count('"[LOGGER '), "HYDRANT+LOGGER" in text) == (1, 3, True)


def test_a_study_that_takes_a_tag_of_the_users_says_so(tmp_path):
    result = epaopt.optimize(
        saved(tmp_path, TAGGED), {"sensors": {"name": "HYDRANT", "count": 1, "fixed": ["2"]}}
    )
    assert any("no longer has the tag HYDRANT on 5" in text for text in result.warnings)


def test_a_point_is_picked_from_the_front_of_a_study_by_its_name(tmp_path):
    front = {"name": "B", "count": 2, "objectives": ["mass", "likelihood", "detection_time"]}
    saved(tmp_path, yaml.safe_dump({"sensors": [front | {"name": "A"}, front]}), "net.yaml")
    path = saved(tmp_path, generated(1, 12, 3))
    before = epaopt.optimize(path).sensor_studies
    other = 1 if before[1].picked != 1 else 2
    assert main(["pick", str(path), str(other), "--task", "B"]) == 0
    after = json.loads((tmp_path / "net.opt" / "result.json").read_text(encoding="utf-8"))["sensor_studies"]
    assert [each["nodes"] for each in after] == [before[0].nodes, before[1].front[other - 1].nodes]
    assert main(["pick", str(path), "1", "--task", "C"]) == 2


def test_a_study_that_fails_does_not_lose_the_one_before(tmp_path):
    path = saved(tmp_path, TWO_LOOP)
    with pytest.raises(epaopt.InfeasibleError, match="The other sensors were placed all the same"):
        epaopt.optimize(
            path,
            {"sensors": [LOGGER, {"name": "Q", "count": 1, "fixed": ["1"], "require": {"likelihood": 1}}]},
        )
    assert len(marks(written(path), "LOGGER")) == 3


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("{name: a, count: 1}", "line 1: sensors: two studies are called 'a'"),
        ("{name: A+B, count: 1}", "line 3: name: 'A\\+B' cannot be a tag"),
        ("{name: B, cont: 1}", "line 3: cont: did you mean count"),
        ("name: B\n    count: 1\n    fixed: [2, 3]", "line 4: count"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, second, message):
    saved(tmp_path, f"sensors:\n  - {{name: A, count: 1}}\n  - {second}\n", "net.yaml")
    with pytest.raises(InputError, match=message):
        epaopt.optimize(saved(tmp_path, TWO_LOOP))
