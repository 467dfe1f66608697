"""`previous`, `ordered` and `alternatives`."""

import json
import re
import shutil

import pytest
import yaml
from helpers import TWO_LOOP, TWO_LOOP_SIZING, inp, least_pressure, said, saved, sized, written
from pypdf import PdfReader

import epaopt
from epaopt import InputError
from epaopt.cli import main


def line(first=150, second=150, demand=5, more=""):
    return inp(
        junctions=f"A 0 5,B 0 {demand}",
        reservoirs="R 30",
        pipes=f"P1 R A 1000 {first} 130,P2 A B 1000 {second} 130{more}",
    )


def revised(folder, earlier, text, **keys):
    saved(folder, earlier, "a.inp")
    return sized(folder, text, **{"min_pressure": 20, "previous": "a.inp", **keys})


def changes(result):
    return {each.id: each.change for each in result.sizing.revision.changes}


@pytest.mark.parametrize(
    "keys", [{}, {"parallel": ["P1"]}, {"pipes": ["P2"]}, {"groups": "streets"}, {"split": True}], ids=str
)
def test_an_ordered_pipe_keeps_its_size_and_stays_in_the_cost(tmp_path, keys):
    sizing = revised(tmp_path, line(250, 250), line(), ordered=["P1"], **keys).sizing
    assert (sizing.diameters["P1"], sizing.diameters["P2"]) == (250, 100)
    assert sizing.cost == 80_000 + 20_000
    assert sizing.revision.ordered == ["P1"]


def test_every_method_keeps_it(tmp_path, method):
    result = revised(tmp_path, line(250, 250), line(), ordered=["P1"], **method)
    assert result.sizing.cost == 100_000
    assert changes(result) == {"P2": "smaller"}
    assert "new, ordered" in (tmp_path / "net.opt" / "report.html").read_text(encoding="utf-8")


def test_an_ordered_pipe_that_is_too_small_gets_a_twin_which_the_next_revision_keeps(tmp_path):
    result = revised(tmp_path, line(100, 100), line(demand=14), ordered=["P1"], parallel=["P1"])
    twin = result.sizing.diameters["P1_p"]
    assert twin and least_pressure(written(tmp_path / "net.inp")) >= 20
    assert changes(result) == {"P1_p": "added", "P2": "larger"}

    second = written(tmp_path / "net.inp").read_text(encoding="utf-8")
    result = revised(tmp_path, second, line(demand=1), ordered=["P1"], parallel=["P1"])
    assert (result.sizing.diameters["P1"], result.sizing.diameters["P1_p"]) == (100, twin)
    with pytest.raises(InputError, match="name that pipe under parallel too"):
        revised(tmp_path, second, line(), ordered=["P1"])


@pytest.mark.parametrize("start", ["file", "scratch"])
@pytest.mark.parametrize(("closure", "twin"), [("each_closed", 0), ("closed", 100)])
def test_a_pipe_break_does_not_call_for_a_twin_beside_an_ordered_pipe(tmp_path, start, closure, twin):
    cases = [{"name": "break", closure: ["P1"], "min_pressure": 5}]
    keys = {"ordered": ["P1"], "parallel": ["P1"], "load_cases": cases, "start": start}
    sizing = revised(tmp_path, line(200), line(demand=1), **keys).sizing
    assert sizing.diameters["P1_p"] == twin
    assert not sizing.unmet


@pytest.mark.parametrize("offered", [125, 115])
def test_ordered_works_on_pipes_in_the_ground_are_what_they_were(tmp_path, offered):
    text = line(more=",P3 A B 500 150 90,P4 A B 700 150 90")
    earlier = text.replace("R A 1000 150", "R A 1000 200").replace("500 150 90", "500 150 125")
    cleaning = [{"pipes": "all", "cost": 7, "roughness": offered}]
    sizing = revised(tmp_path, earlier, text, pipes=[], replace="all", clean=cleaning, ordered="all").sizing
    assert [pipe.action for pipe in sizing.pipes] == ["replaced", "kept", "cleaned", "kept"]
    assert sizing.cost == 55_000 + 3500


def test_the_product_that_previous_names_wins_and_one_off_the_list_is_warned_of(tmp_path):
    catalog = [{"diameter": 150, "cost": cost, "name": name} for name, cost in (("PN10", 30), ("PN16", 40))]
    earlier = (
        line().replace("1000 150 130\nP2", "1000 150 130 ;[new: PN16]\nP2").replace("B 1000 150", "B 1000 75")
    )
    result = revised(tmp_path, earlier, line(demand=1), catalog=catalog, ordered="all", min_diameter=100)
    assert [(pipe.size, pipe.cost) for pipe in result.sizing.pipes] == [("PN16", 40_000), ("", 15_000)]
    assert "P2 is ordered as a product that the price list lacks" in said(result)
    assert "P2 is ordered in a size below the min_diameter" in said(result)


def test_an_ordered_product_is_never_swapped_for_another_of_its_bore(tmp_path):
    earlier = line().replace("1000 150 130\nP2", "1000 150 130 ;[new: PE 180]\nP2")
    other = {"diameter": 150, "cost": 40, "name": "PE 180 barrier"}
    assert changes(revised(tmp_path, earlier, line(), catalog=[other])) == {"P1": "changed"}
    assert (
        revised(tmp_path, earlier, line(), catalog=[other], ordered=["P1"]).sizing.pipes[0].size == "PE 180"
    )
    with pytest.raises(InputError, match="P1 was ordered as 'PE 180', which the price list no longer has"):
        revised(tmp_path, earlier, line(), catalog=[other | {"PN": 16}], ordered=["P1"])


@pytest.mark.parametrize(
    ("keys", "advice"), [({}, "Take pipe P1 out of `ordered`"), ({"budget": 5}, "that are ordered")]
)
def test_the_advice_names_the_order_that_is_in_the_way(tmp_path, keys, advice):
    with pytest.raises(epaopt.InfeasibleError, match=advice):
        revised(tmp_path, line(100), line(demand=14), ordered=["P1"], **keys)


def test_the_drawings_say_what_is_added_revised_ordered_and_cancelled(tmp_path):
    earlier = line(250, 250, more=",OLD A B 50 100 130")
    revised(tmp_path, earlier, line(more=",NEW A B 2000 100 130"), ordered=["P1"])
    text = " ".join(PdfReader(tmp_path / "net.opt" / "drawings.pdf").pages[1].extract_text().split())
    for said_there in (
        "P1, 1,000 m, ordered",
        "P2, 1,000 m, REVISED",
        "NEW, 2,000 m, ADDED",
        "worked on: OLD.",
    ):
        assert said_there in text


def test_previous_may_be_in_other_units(tmp_path):
    earlier = line(250 / 25.4, 4).replace("LPS", "GPM")
    assert revised(tmp_path, earlier, line(), ordered=["P1"]).sizing.diameters["P1"] == pytest.approx(250)


@pytest.mark.parametrize("wide", ["P1", "P2"])
def test_of_two_designs_of_one_cost_the_earlier_is_kept(tmp_path, wide, method):
    def twins(more):
        pipes = ",".join(f"{name} R A 1000 {150 if name == wide else 100} 130" for name in ("P1", "P2"))
        return inp(junctions=f"A 0 25{more[0]}", reservoirs="R 30", pipes=pipes + more[1])

    grown = twins((",B 0 0.1", ",P3 A B 100 100 130"))
    result = revised(tmp_path, twins(("", "")), grown, start="scratch", **method)
    assert changes(result) == {"P3": "added"}


def test_removed_pipes_and_changed_plant_are_listed(tmp_path):
    def town(setting, more=""):
        pipes = f"P1 R A 100 100 130,P2 B C 100 100 130{more}"
        return inp(
            junctions="A 0 0,B 0 0,C 0 1", reservoirs="R 60", pipes=pipes, valves=f"V A B 100 PRV {setting} 0"
        )

    result = revised(tmp_path, town("30.0", ",OLD B C 50 100 130"), town(35))
    assert changes(result) == {"OLD": "removed", "V": "changed"}
    assert changes(revised(tmp_path, town("35.00"), town(35))) == {}


def test_a_check_says_if_the_file_lacks_an_ordered_size(tmp_path):
    saved(tmp_path, line(250), "a.inp")
    keys = {"catalog": [{"diameter": 250, "cost": 1}], "previous": "a.inp", "ordered": ["P1"]}
    assert "P1 is ordered, but this file" in said(epaopt.check(saved(tmp_path, line()), {"sizing": keys}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("ordered: [P1]", "line 3: ordered: name the file"),
        ("previous: none.inp", "line 3: previous: .*none.inp"),
        ("previous: a.inp\n  ordered: [P2]", "line 4: ordered: a.inp has no pipe P2"),
        ("previous: a.inp\n  ordered: [P1]", "line 4: ordered: pipe P1 is laid in two sizes"),
        ("previous: net.opt.inp", "a result would replace this input"),
        ("alternatives:\n    a: {min_presure: 3}", r"line 4: min_presure: did you mean .*alternative 'a'"),
        ("alternatives:\n    a:\n      pipes: [X]", r"line 5: .*no pipe 'X'.*alternative 'a'"),
        ("alternatives:\n    a: {catalog: null}", r"line 4: catalog: this is required"),
        ("alternatives:\n    a: {alternatives: {}}", "line 4: .*cannot have its own"),
        ("alternatives:\n    a/b: {}", "line 4: .*cannot be the name of a file"),
        ("alternatives: {a: {}, A: {}}", "line 3: .*two designs are called"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, keys, message):
    saved(tmp_path, line().replace("P2", "P1_b").replace("A 0 5", "A 0 0 ;[fitting]"), "a.inp")
    saved(tmp_path, line(), "net.opt.inp")
    saved(tmp_path, f"sizing:\n  catalog: [{{diameter: 150, cost: 1}}]\n  {keys}\n", "net.yaml")
    with pytest.raises(InputError, match=message):
        epaopt.optimize(saved(tmp_path, line()))


ALTERNATIVES = {
    "more": {"min_pressure": 29},
    "no limit": {"min_pressure": None},
    "too much": {"min_pressure": 31},
}


def test_each_alternative_is_what_a_run_of_its_own_gives(tmp_path):
    result = sized(tmp_path, line(demand=9), min_pressure=20, alternatives=ALTERNATIVES)
    more, no_limit, too_much = result.sizing.alternatives
    folder = tmp_path / "net.opt" / "alternatives"
    own = json.loads((folder / "more" / "result.json").read_text(encoding="utf-8"))["sizing"]
    assert least_pressure(folder / "more" / "net.opt.inp") >= 29
    assert sum(more.quantities.values()) == 2000
    assert (too_much.feasible, more.feasible) == (False, True)
    assert (folder / "too much" / "THIS-DESIGN-FAILS.txt").exists()
    assert re.search("'too much' has no design. .*(Node|Junction) [AB]", said(result))
    assert result.sizing.optimal

    saved(folder / "more", "mine", "notes.txt")
    assert sized(tmp_path, line(demand=9), min_pressure=29).sizing.cost == more.cost == own["cost"]
    assert no_limit.cost <= result.sizing.cost < more.cost
    assert [path.name for path in folder.rglob("*")] == ["more", "notes.txt"]


@pytest.mark.slow
def test_picking_another_point_keeps_the_alternatives(tmp_path):
    keys = TWO_LOOP_SIZING | {"objectives": ["cost", "todini"], "max_evaluations": 2000}
    path = saved(tmp_path, TWO_LOOP)
    saved(
        tmp_path,
        yaml.safe_dump({"sizing": keys | {"alternatives": {"low": {"min_pressure": 20}}}}),
        "net.yaml",
    )
    before = epaopt.optimize(path).sizing.alternatives
    shutil.copy(tmp_path / "net.opt" / "alternatives" / "low" / "net.opt.inp", tmp_path / "low.txt")
    assert main(["pick", str(path), "1"]) == 0
    after = json.loads((tmp_path / "net.opt" / "result.json").read_text(encoding="utf-8"))["sizing"]
    assert [each["cost"] for each in after["alternatives"]] == [before[0].cost]
    assert (tmp_path / "net.opt" / "alternatives" / "low" / "net.opt.inp").read_bytes() == (
        tmp_path / "low.txt"
    ).read_bytes()
