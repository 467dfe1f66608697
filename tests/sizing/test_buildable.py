"""Streets, taper in loops, sites and projects: what a contractor can build, and why each work is there."""

import csv
import itertools
import json

import numpy as np
import openpyxl
import pytest
from helpers import (
    CATALOG,
    epanet,
    generated,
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

import epaopt
from epaopt import InputError
from epaopt.network.streets import streets
from epaopt.run.first_sidecar import write_sidecar
from epaopt.sizing.decisions.taper import NOT_NEW, FeederForest
from epaopt.sizing.explanation.projects import without_it
from epaopt.sizing.solvers import enumeration, table

# A ring with a crossing, a spur, and a valve in the middle of another.
RING = inp(
    junctions="A 0 2,B 0 14,C 0 2,D 0 9,E 0 3,F 0 1,G 0 0,H 0 0,I 0 1",
    reservoirs="R 45",
    pipes="P0 R A 300 200 120,P1 A B 500 200 120,P2 B C 400 200 120,P3 A D 600 200 120,P4 D C 300 200 120,"
    "P5 C E 300 200 120,P6 E F 300 200 120,P7 A G 100 200 120,P8 H I 100 200 120",
    valves="V G H 200 PRV 30 0",
    tags="LINK P1 WEST,LINK P3 WEST,LINK P5 EAST",
)
# Two old spurs that are too narrow for a fire, and one that is not.
SPURS = inp(
    junctions="A 0 1,B 0 1,C 0 1,D 0 1,E 0 1,F 0 1",
    reservoirs="R 50",
    pipes="M1 R A 300 300 120,M2 A B 20 300 120,M3 B C 600 300 120,"
    "S1 A D 500 80 100,S2 B E 700 80 100,S3 C F 100 150 100",
)
FIRES = [{"name": "fire", "hydrants": ["D", "E", "F"], "fire_flow": 20, "min_pressure": 14}]
REINFORCE = {"pipes": [], "replace": "all", "min_pressure": 20, "load_cases": FIRES}


def names(network, groups):
    return {" ".join(sorted(network.link_ids[link] for link in group)) for group in groups}


def test_a_street_ends_at_intersections_sources_and_valves():
    network = network_of(RING)
    assert names(network, streets(network)) == {"P0", "P1 P2", "P3 P4", "P5 P6", "P7", "P8"}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"groups": "streets"}, {"P1 P2", "P3 P4", "P5 P6"}),
        ({"groups": "tags"}, {"P1 P3"}),
        ({"groups": ["streets", "tags"]}, {"P1 P2 P3 P4", "P5 P6"}),
        ({"groups": [["P0", "P6"], "streets"]}, {"P1 P2", "P3 P4", "P0 P5 P6"}),
        ({"groups": "streets", "pipes": {"except": "P2"}}, {"P3 P4", "P5 P6"}),
    ],
)
def test_groups_by_word(keys, expected):
    study = study_of(RING, **keys)
    assert names(study.network, [links for links in study.pipe_sizes.links if len(links) > 1]) == expected


@pytest.mark.parametrize("seed", range(20))
def test_the_forest_finds_just_the_designs_that_have_a_bulge(seed):
    network = network_of(generated(seed, junctions=9, loops=4, sources=1 + seed % 2))
    rng = np.random.default_rng(seed)
    forest = FeederForest(network)
    for _ in range(40):
        sizes = rng.choice([0.0, 100, 150, NOT_NEW], len(network.link_ids), p=[0.05, 0.2, 0.65, 0.1])
        has_bulge = False
        for link in np.flatnonzero((sizes > 0) & (sizes < NOT_NEW)):
            joined = {*np.flatnonzero(~network.is_junction), *network.ends[sizes == NOT_NEW].ravel()}
            for _ in sizes:
                joined |= {
                    node for ends in network.ends[sizes >= sizes[link]] if joined & {*ends} for node in ends
                }
            has_bulge |= network.ends[link, 0] not in joined
        assert bool(len(forest.bulges(sizes))) == has_bulge


@pytest.mark.parametrize("seed", range(5))
def test_the_charges_for_sites_equal_a_plain_count(seed):
    space = study_of(generated(seed, junctions=12), pipes=[], replace="all", site_cost=1000).space
    rng = np.random.default_rng(seed)
    design = np.where(rng.random(len(space)) < 0.4, space.counts - 1, space.do_nothing)
    works = space.works(design)
    assert works.site_charges == 1000 * len(space.sites.sites_of(works.pipes))
    assert space.cost(design) == pytest.approx(works.cost)
    near = space.costs_near(design, np.arange(len(space)))
    for decision, option in np.argwhere(space.pipe_sizes.is_option):
        changed = design.copy()
        changed[decision] = option
        added = near[decision, option] - near[decision, design[decision]]
        assert added == pytest.approx(space.cost(changed) - space.cost(design))


def cheapest_of_all(study):
    designs = np.array(list(itertools.product(*map(range, study.space.counts))))
    designs = designs[study.rules.violations(designs) == 0]
    designs = designs[np.argsort(study.space.cost(designs), kind="stable")]
    evaluator = study.epanet()
    return next(float(study.space.cost(each)) for each in designs if evaluator.are_feasible(each[None])[0])


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_cheapest_buildable_design(seed, monkeypatch, tmp_path):
    tune(monkeypatch, enumeration, most_seconds=0)
    text = generated(seed, junctions=6, loops=2)
    keys = {"catalog": CATALOG[:3], "min_pressure": 40, "groups": "streets", "taper": "everywhere"}
    result = sized(tmp_path, text, **keys).sizing
    assert result.cost == pytest.approx(cheapest_of_all(study_of(text, **keys)))
    assert (result.buildability.mixed_streets, result.buildability.bulges) == (0, 0)


@pytest.mark.parametrize("by_fires", [False, True])
@pytest.mark.parametrize(("site_cost", "sites"), [(1000, ["S2", "S1"]), (5000, ["M2 S1 S2"])])
def test_a_dear_site_is_joined_to_its_neighbour(site_cost, sites, by_fires, monkeypatch, tmp_path):
    tune(monkeypatch, enumeration, most_seconds=0)
    if by_fires:
        tune(monkeypatch, table, many_fires_seconds=0)
        monkeypatch.setattr("epaopt.sizing.study._FEW_INCIDENTS", 0)
        monkeypatch.setattr("epaopt.sizing.study._TOO_SLOW_FOR_TRIALS", 0)
    result = sized(tmp_path, SPURS, site_cost=site_cost, **REINFORCE).sizing
    assert [" ".join(project.pipes) for project in result.projects] == sites
    assert result.cost == pytest.approx(sum(pipe.cost for pipe in result.pipes) + site_cost * len(sites))
    assert result.bound is None


def test_each_project_says_what_would_fail_without_it_in_every_file(tmp_path):
    result = sized(tmp_path, SPURS, site_cost=1000, **REINFORCE)
    dearest = result.sizing.projects[0]
    assert (dearest.pipes, dearest.length, dearest.cost) == (["S2"], 700, 700 * 35 + 1000)
    assert [(need.kind, need.id, need.load_case) for need in dearest.without_it] == [("hydrant", "E", "fire")]
    assert dearest.reason == "Without it, hydrant E fails, with no pressure left."
    folder = tmp_path / "net.opt"
    assert dearest.reason in said(result)
    assert dearest.reason in (folder / "report.html").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert dearest.reason in next(book["Projects"].iter_rows(min_row=2, values_only=True))
    assert list(book["Bill of quantities"].values)[-1][-1] == result.sizing.cost
    features = json.loads((folder / "network.geojson").read_text(encoding="utf-8"))["features"]
    (pipe,) = (each["properties"] for each in features if each["properties"]["id"] == "S2")
    assert (pipe["project"], pipe["project_reason"]) == (dearest.name, dearest.reason)
    with (folder / "projects.csv").open(encoding="utf-8-sig") as file:
        assert [row["pipes"] for row in csv.DictReader(file)] == ["S2", "S1"]


def test_the_shortfall_in_a_reason_is_epanets(tmp_path):
    fires = [{"name": "fire", "hydrants": ["D", "F"], "fire_flow": 9, "min_pressure": 14}]
    (project,) = sized(tmp_path, SPURS, **REINFORCE | {"load_cases": fires}).sizing.projects
    short = 14 - epanet(SPURS.replace("D 0 1", "D 0 10"))["D"][0]
    assert project.reason == f"Without it, hydrant D fails, by {short:.2g} m."


def test_a_fire_during_a_closure_is_one_need(tmp_path):
    text = SPURS.replace("S3 C F", "M4 R B 900 300 120\nS3 C F")
    both = [{"name": "both", "hydrants": ["D"], "fire_flow": 9, "each_closed": ["M1"], "min_pressure": 14}]
    (project,) = sized(tmp_path, text, **REINFORCE | {"load_cases": both}).sizing.projects
    assert [(need.kind, need.id) for need in project.without_it] == [("hydrant", "D")]
    assert project.reason.startswith("Without it, hydrant D fails while pipe M1 is closed, by ")


def test_a_reason_names_a_limit_that_is_not_on_pressure(tmp_path):
    """21 L/s is 1.19 m/s in 150 mm."""
    fires = [{"name": "fire", "hydrants": ["F"], "fire_flow": 20, "max_velocity": 1}]
    (project,) = sized(tmp_path, SPURS, **REINFORCE | {"load_cases": fires}).sizing.projects
    assert project.reason == "Without it, hydrant F fails, by 0.19 m/s of velocity at pipe S3."


def test_of_very_many_fires_only_the_nearest_are_tried_and_that_is_said(monkeypatch, tmp_path):
    tune(monkeypatch, without_it, seconds=0, least_incidents=2)
    projects = sized(tmp_path, SPURS, **REINFORCE).sizing.projects
    assert [[need.id for need in each.without_it] for each in projects] == [["E"], ["D"]]
    assert "Only the 2 nearest" in projects[0].reason


def test_a_new_estate_is_one_project_without_which_nobody_has_water(tmp_path):
    (project,) = [
        each for each in sized(tmp_path, RING, min_pressure=20).sizing.projects if "P0" in each.pipes
    ]
    assert project.reason == "Without it, junctions A, B, C, D and 3 more have no water."


def test_the_summary_names_the_key_that_mends_mixed_streets(tmp_path):
    loose = sized(tmp_path, RING, min_pressure=28, max_velocity=1.2)
    assert loose.sizing.buildability.mixed_streets
    assert "`groups: streets`" in said(loose)
    assert "`groups: streets`" not in said(sized(tmp_path, RING, min_pressure=28, groups="streets"))


def test_a_front_keeps_to_the_keys(tmp_path):
    keys = {"groups": "streets", "taper": "everywhere", "site_cost": 500, "min_pressure": 20}
    result = sized(
        tmp_path, RING, objectives=["cost", "network_resilience"], max_evaluations=400, **keys
    ).sizing
    assert len(result.front) > 3
    for point in result.front:
        size = point.diameters
        assert (size["P1"], size["P3"], size["P5"]) == (size["P2"], size["P4"], size["P6"])
        assert size["P5"] <= max(size["P1"], size["P3"]) <= size["P0"]


def test_check_names_a_bulge_in_a_loop(tmp_path):
    text = RING.replace("B C 400 200", "B C 400 250")
    result = epaopt.check(saved(tmp_path, text), {"sizing": {"catalog": CATALOG, "taper": "everywhere"}})
    assert [(each.limit, each.link) for each in result.sizing.broken] == [("taper", "P2")]


def test_the_written_file_names_each_product_and_keeps_the_users_comment(tmp_path):
    text = SPURS.replace("S1 A D 500 80 100", "S1 A D 500 80 100 ;Mill Lane")
    catalog = [{"name": "PE100 [180]; SDR17", "diameter": 150, "cost": 30}]
    sized(tmp_path, text, catalog=catalog, **REINFORCE)
    once = written(tmp_path / "net.inp").read_text()
    comments = {line.split()[0]: line.partition(";")[2] for line in once.splitlines() if ";" in line}
    assert comments == {"S1": "Mill Lane [new: PE100 (180); SDR17]", "S2": "[new: PE100 (180); SDR17]"}
    sized(tmp_path, once, pipes=["S1"], catalog=[{"diameter": 200, "cost": 50}])
    assert ";Mill Lane [new: 200 mm]\n" in written(tmp_path / "net.inp").read_text()


def test_init_asks_for_a_buildable_design(tmp_path):
    path = saved(tmp_path, RING.replace("B C 400 200", "B C 400 250"))
    assert "\n  groups: streets\n  taper: everywhere\n" in write_sidecar(path, replace=False).read_text()
    found = epaopt.optimize(path).sizing.buildability
    assert (found.mixed_streets, found.bulges) == (0, 0)


def test_init_leaves_out_a_rule_that_cannot_be_met(tmp_path):
    """The narrow pipe throttles the flow to a low reservoir. If it is as wide as its street, A is drained."""
    text = inp(
        junctions="A 40 30,B 0 30",
        reservoirs="R 65,LOW 0",
        pipes="P0 R A 2000 400 120,P1 A B 10 400 120,P2 B LOW 3000 100 120,P3 A LOW 9000 100 120",
    )
    path = saved(tmp_path, text)
    assert "\n  groups: streets" not in write_sidecar(path, replace=False).read_text()
    assert epaopt.optimize(path).sizing.feasible


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"groups": "street"}, "groups: 'street' is not known; write streets, tags"),
        ({"taper": "loops"}, "taper: 'loops' is not known"),
        ({"site_cost": -5}, "site_cost: this must be greater than or equal to 0"),
        ({"site_cost": "5 /m"}, "site_cost: '5 /m' should be a plain sum"),
    ],
)
def test_a_bad_value_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        study_of(RING, **keys)


def test_tags_needs_a_tagged_pipe():
    with pytest.raises(InputError, match="no pipe has a tag"):
        study_of(with_rows(SPURS, "[TAGS]", "NODE A WEST"), groups="tags")
