import pytest
from helpers import CATALOG, TWO_LOOP, inp, network_of, saved, sidecar_of

import epaopt
from epaopt import InputError

NETWORK = network_of(TWO_LOOP)
PLAIN = "diameter,cost,name\n304.8,50.5,Aço\n609.6,550,Betão\n"
FORMS = {
    "a mark": PLAIN.encode("utf-8-sig"),
    "utf-16 and tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "cp1252 and CRLF": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "a title and empty rows": "Prices for 2026,,\n\n" + PLAIN.replace("\n", "\n,,\n"),
    "headers with units, unsorted": " Name , Diameter (in) ,Cost per m\nBetão,24,550\nAço,12,50.5\n",
}


def catalog(folder, content):
    saved(folder, content, "prices.csv")
    return sidecar_of(NETWORK, "sizing: {catalog: prices.csv}", folder).sizing.catalog


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_spreadsheets_save_them(form, tmp_path):
    sizes = [(round(size.diameter, 6), size.cost, size.name) for size in catalog(tmp_path, FORMS[form])]
    assert sizes == [(304.8, 50.5, "Aço"), (609.6, 550, "Betão")]


@pytest.mark.parametrize(
    ("cell", "cost"),
    [
        ("1 550", 1550),
        ("1\u00a0170,75", 1170.75),
        ("1'170.75", 1170.75),
        ("1.170,75", 1170.75),
        ("1,170.75", 1170.75),
        ("1.170.000", 1170000),
        ("1,170", 1.17),
        ("1,1705", 1.1705),
        ("1.250E+03", 1250),
    ],
)
def test_thousands_separators_that_leave_no_doubt(cell, cost, tmp_path):
    assert catalog(tmp_path, f"diameter;cost per m\n300;{cell}\n")[0].cost == cost


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("diameter,cost\n300,50,5\n", "prices.csv, line 2: .*decimal comma"),
        ('diameter,cost\n300,"1,250"\n', "line 2: .*thousands or a fraction"),
        ('diameter,cost\n300,"1,170.75"\n400,"1,550"\n', "line 3: .*thousands or a fraction"),
        ("diameter;cost\n300;1.170,75\n400;1.550\n", "line 3: .*thousands or a fraction"),
        ("diameter;cost\n300;50.5\n400;1,550\n", "line 3: .*thousands or a fraction"),
        ("diameter,cost per m\n300,1 55\n", "line 2: .*not one plain number"),
        ("diameter,cost\n300,2k /m\n", "line 2: .*not one plain number"),
        ("name,diameter,cost\nA,300,5\nTotal,300,5\n", "line 3: .*totals"),
        ("diameter,cost\n300,\n", "line 2: cost: this is required"),
        ("size,price\n300,5\n", "no column gives the inner diameter"),
        ("what,how much\n300,5\n", "no header row"),
    ],
)
def test_what_is_ambiguous_is_refused(content, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        catalog(tmp_path, content)


US = inp(
    junctions="A 0 1000", reservoirs="R 185", pipes="P1 R A 5000 12 0.85", options="Units GPM,Headloss D-W"
)


@pytest.mark.parametrize(
    "head",
    [
        "Diameter (mm),Cost per m,Roughness (mm)",
        "diameter_mm,Cost (€/m),Roughness ks [mm]",
        "Diameter,Cost,Roughness\nmm,£/m,mm",
        "Diameter (mm),Cost,Roughness\n[mm],(per m),[mm]",
    ],
)
def test_units_in_a_header_or_under_it(head, tmp_path):
    saved(tmp_path, f"{head}\n150,35,0.26\n200,55,0.26\n250,80,0.26\n300,110,0.26\n", "prices.csv")
    sizing = epaopt.optimize(
        saved(tmp_path, US), {"sizing": {"catalog": "prices.csv", "min_pressure": "40 psi"}}
    ).sizing
    assert (sizing.cost, sizing.roughness) == (121_920, {"P1": pytest.approx(260 / 304.8)})


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        ("diameter,cost,Roughness (mm)", "line 1: .*Hazen-Williams formula"),
        ("diameter,Cost (k€/m),roughness", "line 1: .*not in thousands"),
        ("diameter,Cost ('000 per m),roughness", "line 1: .*not in thousands"),
        ("diameter (in),cost,roughness\nmm,,", "line 2: .*header says in, but the row under it says mm"),
        ("diameter,cost,roughness\nmm,per stick,C", "line 3: .*by the stick; say how long"),
    ],
)
def test_a_unit_is_never_ignored(head, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        catalog(tmp_path, f"{head}\n300,50,130\n")


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        *((unit, 1) for unit in ("mH2O", "m H2O", "mH₂O", "mca", "m.c.a.", "mWC", "metres")),
        ("kPa", 0.102),
        ("KPA", 0.102),
        ("bar", 10.2),
        ("bars", 10.2),
        ("kg/cm²", 10),
        ("ft H2O", 0.3048),
    ],
)
def test_pressures_as_people_type_them(unit, metres, tmp_path):
    saved(tmp_path, f"node,Min pressure ({unit})\n2,3\n", "header.csv")
    saved(tmp_path, f"node,min_pressure\n,{unit}\n2,3\n", "row.csv")
    for table in ("header.csv", "row.csv"):
        keys = {"catalog": CATALOG, "min_pressure": f"3{unit}", "node_limits": table}
        sizing = sidecar_of(NETWORK, {"sizing": keys}, tmp_path).sizing
        assert [sizing.min_pressure, sizing.node_limits[0].min_pressure] == pytest.approx(
            [3 * metres] * 2, rel=2e-3
        )


@pytest.mark.parametrize(
    ("unit", "cmh"),
    [("l/s", 3.6), ("lps", 3.6), ("litres per second", 3.6), ("m3/h", 1), ("m³/hr", 1), ("m^3/d", 1 / 24)],
)
def test_flows_as_people_type_them(unit, cmh):
    keys = {"catalog": CATALOG, "load_cases": [{"name": "fire", "extra_demand": {"2": f"10 {unit}"}}]}
    assert sidecar_of(NETWORK, {"sizing": keys}).sizing.load_cases[0].extra_demand == {
        0: pytest.approx(10 * cmh)
    }


@pytest.mark.parametrize(
    ("impacts", "read"),
    [
        ('E1,2,"1,250"\nE1,3,300', None),
        ('E1,2,"1,250.5"\nE1,3,3000', 1250.5),
        ("E1;2;1.250,5\nE1;3;3000", 1250.5),
    ],
)
def test_chamas_tables_are_read_by_the_same_rules(impacts, read, tmp_path):
    saved(tmp_path, "Scenario,Sensor,Impact".replace(",", impacts[2]) + f"\n{impacts}\n", "i.csv")
    saved(tmp_path, "Scenario,Undetected Impact\nE1,5000\n", "s.csv")
    keys = {"sensors": {"count": 1, "impacts": {"harm": {"file": "i.csv", "scenarios": "s.csv"}}}}
    if read:
        assert epaopt.optimize(saved(tmp_path, TWO_LOOP), keys).sensors.scores["harm"] == read
    else:
        with pytest.raises(InputError, match=r"i.csv, line 2: .*thousands or a fraction"):
            epaopt.optimize(saved(tmp_path, TWO_LOOP), keys)


@pytest.mark.parametrize(
    "head", ["Cost 2000,Roughness (unitless)", "Cost (€ 2024/m),Roughness (Hazen-Williams C)"]
)
def test_a_label_that_is_no_unit_changes_nothing(head, tmp_path):
    (size,) = catalog(tmp_path, f"diameter,{head}\n300,50,130\n")
    assert (size.cost, size.roughness) == (50, 130)


def test_two_values_of_one_limit_in_a_table_are_warned_of(tmp_path):
    saved(tmp_path, "pipe,Max headloss (ft/1000 ft)\n2,5\n3,5\n3,5\n2,9\n", "pipes.csv")
    sidecar = sidecar_of(NETWORK, {"sizing": {"catalog": CATALOG, "pipe_limits": "pipes.csv"}}, tmp_path)
    assert sidecar.warnings == ["pipes.csv gives pipe 2 two values of one limit. The later holds."]
