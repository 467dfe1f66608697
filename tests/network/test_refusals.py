import re

import pytest
from helpers import HEAD, PUMPED, TWO_LOOP, epanet, epanet_2_2, network_of, saved, with_rows, written

import epaopt
from epaopt import InputError

BAD = {
    "the file is empty": "",
    "binary file": bytes(range(256)) * 20,
    "not an EPANET network": "Dear colleague,\nhere is the network.\n",
    "project file is cut off": b"\x06\x09<EPANET2>\x03",
    "line 8: .*point, not a comma": TWO_LOOP.replace("160        100", "160,5      100"),
    "line 8: .*duplicate ID": TWO_LOOP.replace(" 3   160", " 2   160"),
    "line 8: .*31 characters": TWO_LOOP.replace(" 3   160", f" {'x' * 40} 160"),
    "line 27: .*undefined node": TWO_LOOP.replace("8   5      7", "8   5      99"),
    "seems cut off": TWO_LOOP[: TWO_LOOP.index(" 6   6      7")],
    "line 17: pump U needs HEAD": PUMPED.replace("HEAD lift", "45 42 7"),
    "no pipe leads from a reservoir or tank to Y": with_rows(
        TWO_LOOP, "[JUNCTIONS]", "X 1", "Y 1 5", "[PIPES]", "XY X Y 9 99 99"
    ),
    "hydraulic steps": with_rows(PUMPED, "[TIMES]", "Duration 9000:00", "Hydraulic Timestep 0:01"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_network_gets_its_cause_and_nothing_is_written(cause, tmp_path):
    path = saved(tmp_path, BAD[cause])
    with pytest.raises(InputError, match=cause):
        epaopt.optimize(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "rows", ["[OPTIONS]\nHYDRAULICS SAVE {}", "[OPTIONS]\nHYDRAULICS USE {}", "[REPORT]\nFILE {}"]
)
def test_files_that_a_network_names_are_left_alone(rows, tmp_path):
    other = saved(tmp_path, "the user's own", "other.txt")
    result = epaopt.optimize(
        saved(tmp_path, with_rows(PUMPED, rows.format(other))), {"sensors": {"count": 1}}
    )
    assert result.sensors.agreement.share == 1
    assert other.read_bytes() == b"the user's own"


def test_a_metric_constant_power_pump_has_its_true_power(tmp_path):
    text = "[JUNCTIONS]\nA 0 0\nB 0 30\n[RESERVOIRS]\nR 0\n[PIPES]\nP A B 1000 300 130\n"
    text += "[PUMPS]\nU R A POWER 4.52\n[OPTIONS]\nUnits LPS\n[END]\n"
    catalog = [{"diameter": size, "cost": size} for size in (150, 175, 200, 250)]
    path = saved(tmp_path, text)
    sizing = epaopt.optimize(
        path, {"sizing": {"catalog": catalog, "pipes": ["P"], "min_pressure": 8, "overrides": []}}
    ).sizing
    heads = epanet(written(path), HEAD, epanet_2_2())
    assert heads["A"][0] == pytest.approx(4520 / 9.81 / 30, abs=0.05)
    assert sizing.diameters == {"P": 200}  # with a third more power, 175 would do
    assert sizing.min_surplus == pytest.approx(heads["B"][0] - 8, abs=0.01)


@pytest.mark.parametrize(
    "unit", ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS"]
)
def test_every_flow_unit(unit):
    litres = {
        "CFS": 28.317,
        "GPM": 0.06309,
        "MGD": 43.813,
        "IMGD": 52.617,
        "AFD": 14.276,
        "LPS": 1,
        "LPM": 1 / 60,
    }
    litres |= {"MLD": 11.574, "CMH": 1 / 3.6, "CMD": 1 / 86.4, "CMS": 1000}
    units = network_of(re.sub("CMH", unit, TWO_LOOP)).units
    assert units.cubic_metres_per_flow * 1000 == pytest.approx(litres[unit], rel=2e-4)
