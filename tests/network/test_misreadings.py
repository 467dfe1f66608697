"""Files that EPANET's toolkit misreads, refuses though EPANET 2.2 takes them, or refuses by another cause."""

import re

import pytest
from helpers import HEAD, epanet, epanet_2_2, inp, network_of, said, saved, with_rows, written

import epaopt
from epaopt import InputError
from epaopt.bundled import epyt_folder
from epaopt.network.loading import read_network
from epaopt.network.marks import tags
from epaopt.network.plausibility import value_warnings
from epaopt.network.private_copy import private_copy
from epaopt.network.reading_warnings import reading_warnings
from epaopt.network.text_doubts import text_warnings

MAIN = inp(junctions="A 10 5,B 12 10", reservoirs="R 60", pipes="P1 R A 800 200 130,P2 A B 600 150 130")
SMOOTH = with_rows(MAIN.replace(" 130", " 0"), "Headloss D-W")
PRICES = {80: 30, 100: 40, 150: 60, 200: 80, 300: 130}
SIZING = {"catalog": [{"diameter": size, "cost": cost} for size, cost in PRICES.items()], "min_pressure": 20}
LATE_PEAK = ["0.5"] * 40 + ["2"] * 4 + ["0.5"] * 4
HALF_HOURS = "[TIMES]", "Duration 24", "Pattern Timestep 0:30", "Hydraulic Timestep 0:30"


def with_tank(row, *rows):
    return with_rows(MAIN, "[TANKS]", row, "[PIPES]", "P3 B T 100 100 130", *rows)


def with_rule(condition):
    return with_rows(MAIN, "[RULES]", "RULE 1", condition, "THEN PIPE P2 STATUS IS OPEN")


def lowest_head(text):
    return epanet(private_copy(network_of(text).text), HEAD)["B"].min()


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        (with_rows(MAIN, "[PATTERNS]", " ".join(["1", *LATE_PEAK]), *HALF_HOURS), 84_000),
        (with_rows(MAIN, "[DEMANDS]", "MULTIPLY 2"), 84_000),
        (SMOOTH, 68_000),
        (MAIN.replace("R A", "r a"), 72_000),
    ],
    ids=["long pattern", "multiply", "smooth", "capitals"],
)
def test_the_design_is_for_the_network_that_epanets_window_shows(text, cost, tmp_path):
    path = saved(tmp_path, text)
    result = epaopt.optimize(path, {"sizing": SIZING})
    assert result.sizing.cost == cost
    assert "2.2" in said(result)
    as_the_window_exports_it = written(path).read_bytes().replace(b"r a", b"R A")
    pressures = epanet(as_the_window_exports_it, engine=epanet_2_2())
    for row in result.sizing.pressures:
        assert pressures[row.node].min() == pytest.approx(row.min_pressure, abs=0.01)


@pytest.mark.parametrize(
    "factors",
    [["1"] * 38 + ["2"], ["1"] * 39 + ["2"], ["1"] * 8759 + ["2"], [f"{k / 7:.60f}" for k in range(30)]],
    ids=["39", "40", "a year", "many digits"],
)
def test_every_factor_of_a_pattern_is_read(factors):
    text = with_rows(MAIN, "[PATTERNS]", "day 3", " ".join(["day", *factors]), "day 4")
    with network_of(text).open() as project:
        assert project.patterns()[1].tolist() == pytest.approx([3, *map(float, factors), 4])


def test_only_the_long_row_of_a_pattern_is_rewritten(tmp_path):
    long_row = " ".join(["1", *LATE_PEAK, ";homes"])
    text = with_rows(MAIN, "[PATTERNS]", long_row, "2   1.0 ;shops", *HALF_HOURS).replace("\n", "\r\n")
    before, after = text.encode().split(long_row.encode() + b"\r\n")
    path = saved(tmp_path, text)
    epaopt.optimize(path, {"sizing": SIZING | {"catalog": [{"diameter": 200, "cost": 1}], "pipes": ["P1"]}})
    content = written(path).read_bytes().replace(b"\t;[new: 200 mm]", b"")
    assert content.startswith(before) and content.endswith(after)
    rows = content[len(before) : -len(after)].decode().removesuffix("\r\n").split("\r\n")
    assert [factor for row in rows for factor in row.partition(";")[0].split()[1:]] == LATE_PEAK
    assert rows[0].endswith(";homes")


ALIKE = {
    "many digits": (MAIN.replace("B 12 10", "B 12 10." + "0" * 2000), MAIN),
    "many blanks": (MAIN.replace("B 12 10", "B 12" + " " * 2000 + "10"), MAIN),
    "many words": (MAIN.replace("150 130", "150 130 0 Open" + " remark" * 300), MAIN),
    "hours": (with_rows(MAIN, "[TIMES]", "Duration 2 hr"), MAIN),
    "multiplier first": (
        with_rows(MAIN, "Demand Multiplier 3", "[DEMANDS]", "multiply 2", "B 10"),
        with_rows(MAIN, "Demand Multiplier 2"),
    ),
    "multiplier last": (with_rows(MAIN, "[DEMANDS]", "MULTIPLY 2", "[OPTIONS]", "Demand Multiplier 1"), MAIN),
    "a node called MULTIPLY": (
        with_rows(
            MAIN.replace("A 10 5", "MULTIPLY 10").replace(" A ", " MULTIPLY "), "[DEMANDS]", "MULTIPLY 5"
        ),
        MAIN,
    ),
    "capitals of a demand": (with_rows(MAIN, "[DEMANDS]", "b 20"), MAIN.replace("12 10", "12 20")),
}


@pytest.mark.parametrize("case", ALIKE)
def test_an_odd_row_means_what_the_plain_one_does(case):
    odd, plain = ALIKE[case]
    assert lowest_head(odd) == pytest.approx(epanet(plain, HEAD)["B"].min())


def test_capitals_do_not_matter_in_statuses_tags_and_coordinates():
    rows = "[STATUS]", "p2 Closed", "[TAGS]", "NODE b HYDRANT", "[COORDINATES]", "a 1 2"
    network = network_of(with_rows(MAIN, *rows))
    assert network.is_open.tolist() == [True, False]
    assert (tags(network.text, "NODE"), network.coordinates) == ({"B": "HYDRANT"}, {"A": (1, 2)})


def test_ids_that_differ_only_in_capitals_stay_apart():
    network = network_of(MAIN.replace("B", "a"))
    assert (network.node_ids, reading_warnings(network)) == (["A", "a", "R"], [])


REFUSED = {
    r"line 4: \[RESERVOIR\] is not .*did you mean \[RESERVOIRS\]": MAIN.replace("VOIRS]", "VOIR]"),
    r"line 1: \[JUNCTION\] is not .*did you mean \[JUNCTIONS\]": MAIN.replace("CTIONS]", "CTION]"),
    r"line 6: \[ PIPES \] is not .*did you mean \[PIPES\]": MAIN.replace("[PIPES]", "[ PIPES ]"),
    r"line 6: write this heading as \[PIPES\]": MAIN.replace("[PIPES]", "PIPES]"),
    r"line 4: .*start a new line after \[RESERVOIRS\]": MAIN.replace("]\nR", "] R"),
    r"line 11: SmoothFlows is not one of EPANET's .*another program": with_rows(MAIN, "SmoothFlows No"),
    r"(?s)line 12: \[ZONES\] is not.*line 11: MinSuction is not": with_rows(
        MAIN, "MinSuction -10", "[ZONES]"
    ),
    r"line 11: Haedloss .*did you mean Headloss": with_rows(MAIN, "Haedloss D-W"),
    r"line 12: Warmup Period is not one of .* \[TIMES\]": with_rows(MAIN, "[TIMES]", "Warmup Period 2"),
    r"line 10: EPANET passes over 'Units=LPS'": MAIN.replace("Units LPS", "Units=LPS"),
    r"line 12: tank T has -16s .*EPANET 2.2 writes that": with_tank("T 50 2 0 4 10 0 -16s Yes"),
    r"line 12: tank T needs an elevation": with_tank("T 50 2 0 4"),
    r"line 12: a value has over 64 characters": with_tank("T 50 2 0 4 " + "x" * 900),
    r"line 8: undefined node BBB": MAIN.replace("A B", "A " + "B" * 900),
    r"line 12: valve V needs": with_rows(MAIN, "[VALVES]", "V A B 100"),
    r"line 12: .*one point from each row": with_rows(MAIN, "[CURVES]", "c 0 50 10 40 20 20"),
    r"line 3: nan stands where": MAIN.replace("B 12", "B nan"),
    r"line 7: pipe P1 has a roughness of 0": MAIN.replace("200 130", "200 0"),
    r"line 12: undefined link p2 .*did you mean P2": with_rows(MAIN, "[CONTROLS]", "LINK p2 OPEN AT TIME 1"),
    r"line 13: undefined node a in a rule; did you mean A": with_rule("IF NODE a PRESSURE > 1"),
    r"line 13: illegal numeric value in a rule.*not a comma": with_rule("IF NODE A PRESSURE > 1,5"),
    r"line 12: .*not a comma": with_rows(MAIN, "[TIMES]", "Duration 1,5"),
    r"line 14: .*did you mean Day": with_rows(MAIN, "[PATTERNS]", "Day 2", "[DEMANDS]", "A 5 day"),
    r"line 2: node A is used here, but is not defined until line 4": "[DEMANDS]\nA 30\n" + MAIN,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_true_cause(cause):
    with pytest.raises(InputError, match=cause):
        network_of(REFUSED[cause])


WARNED = {
    "network is 13 mm long": MAIN.replace("800", "0.0072").replace("600", "0.0054"),
    "network is 1.4 m long": MAIN.replace("800", "0.8").replace("600", "0.6"),
    "Half of the pipes are at most 8 mm": with_rows(
        MAIN.replace("800", "0.008").replace("600", "0.006"), "[PIPES]", "P3 R B 1000 100 130"
    ),
    "such as 0.1, does not suit the Hazen": MAIN.replace(" 130", " 0.1"),
    "pipe P2, such as 0.011, does not suit the Hazen": MAIN.replace("150 130", "150 0.011"),
    "such as 130, does not suit the Darcy": with_rows(MAIN, "Headloss D-W"),
    "such as 130, does not suit the Chezy": with_rows(MAIN, "Headloss C-M"),
    "default pattern day, on line 11.*did you mean Day": with_rows(
        MAIN, "Pattern day", "[PATTERNS]", "Day 2"
    ),
    "default pattern peak, .* does not exist": with_rows(MAIN, "Pattern peak", *HALF_HOURS),
    "default pattern 1, .* patterns are homes": with_rows(
        MAIN, "Pattern 1", "[PATTERNS]", "homes 2", *HALF_HOURS
    ),
    "curve v of tank T falls from 90 to 40": with_tank(
        "T 50 2 0 4 10 0 v", "[CURVES]", "v 0 0", "v 2 90", "v 4 40"
    ),
    "Demand Pattern, on line 11": with_rows(MAIN, "Demand Pattern 3"),
    "did you mean Demand Multiplier": with_rows(MAIN, "Demand_Multiplier 2"),
    "names no flow units": MAIN.replace("Units LPS", "Units"),
    "Line 2 of the network has over 1,000": MAIN.replace("A 10 5", "A 10 5 ;" + "x" * 1100),
    r"Line 8 .* more numbers than a row of \[PIPES\]": MAIN.replace("150 130", "150 130 0 Open P3 R B 5 9 9"),
    r"under \[ROUGHNESS\], from line 12": with_rows(MAIN, "[ROUGHNESS]", "P1 80"),
    r"goes on with \[DEMANDS\] after": MAIN + "[DEMANDS]\nA 50\n",
    "patterns Day, day differ only": with_rows(MAIN, "[PATTERNS]", "Day 1", "day 2"),
    "Junction B has no elevation": MAIN.replace("B 12 10", "B"),
    "Valve V has no setting": with_rows(MAIN, "[VALVES]", "V A B 100 TCV"),
}


@pytest.mark.parametrize("words", WARNED)
def test_a_likely_slip_gets_one_warning(words):
    (warning,) = reading_warnings(network_of(WARNED[words]))
    assert re.search(words, warning)


@pytest.mark.parametrize(
    "rows",
    [
        ["Specific Gravity 0.998", "[VALVES]", "V A B 150 PRV 30"],
        ["Pattern 1", *HALF_HOURS],
        ["Pattern 1", "[PATTERNS]", "homes 2", "[DEMANDS]", "A 5 homes", *HALF_HOURS],
        ["Pattern gone", "[PATTERNS]", "homes 2", "[DEMANDS]", "A 5 homes", "B 5 homes"],
        ["Spec Grav 1", "Accu 0.001", "[TIMES]", "Hydr Time 1"],
        ["[PIPES]", "P3 R B 0.01 100 130"],
    ],
)
def test_ordinary_rows_get_no_warning(rows):
    assert reading_warnings(network_of(with_rows(MAIN, *rows))) == []


@pytest.mark.slow
def test_the_networks_of_epyt_get_no_false_alarm():
    paths = [path for path in epyt_folder().rglob("*.inp") if "broken" not in path.name]
    networks = map(read_network, paths)
    warnings = [warning for each in networks for warning in text_warnings(each.text) + value_warnings(each)]
    assert len(paths) > 20 and warnings == []
