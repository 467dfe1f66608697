"""Budgets and phases, against trying every plan in plain EPANET."""

import itertools
import json
import re
from functools import cache

import numpy as np
import pytest
from helpers import (
    PUMPED,
    command,
    epanet,
    epanet_2_2,
    first_few,
    inp,
    network_of,
    said,
    saved,
    tune,
    written,
)

import epaopt
from epaopt.report.result_json import read_result
from epaopt.sizing.planning import exhaustive, records

PRICES = {150: 35, 200: 55}
CATALOG = [{"diameter": size, "cost": cost} for size, cost in PRICES.items()]
ENDS = [("R", "A"), ("A", "B"), ("B", "C"), ("A", "D"), ("D", "E"), ("C", "E")]
AS_BUILT = (100,) * len(ENDS)
FIRE = {"name": "fire", "hydrants": "all", "fire_flow": 20, "min_pressure": 15}
KEYS = {"catalog": CATALOG, "pipes": [], "replace": "all", "safeguards": False, "load_cases": [FIRE]}


class Town:
    """Five junctions on a loop, with all its pipes of 100 mm."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.lengths = rng.integers(2, 9, len(ENDS)) * 100
        self.lengths[0] = 200
        self.levels = dict(zip("ABCDE", rng.integers(0, 16, 5).tolist(), strict=True))
        self.failing = cache(self._failing)

    def text(self, sizes=AS_BUILT, growth=1, fire=None):
        return inp(
            junctions=",".join(
                f"{name} {level} {growth + 20 * (name == fire)}" for name, level in self.levels.items()
            ),
            reservoirs="R 45",
            pipes=",".join(
                f"P{k} {start} {end} {length} {size} 100"
                for k, ((start, end), length, size) in enumerate(zip(ENDS, self.lengths, sizes, strict=True))
            ),
        )

    def _failing(self, sizes, growth):
        pressures = {fire: epanet(self.text(sizes, growth, fire)) for fire in self.levels}
        return {fire for fire, found in pressures.items() if min(found[name][0] for name in self.levels) < 15}

    def cost(self, works, site_cost):
        """Of works given as {pipe: size}."""
        sites = []
        for pipe in works:
            joined = [site for site in sites if site & set(ENDS[pipe])]
            sites = [site for site in sites if site not in joined] + [set(ENDS[pipe]).union(*joined)]
        return sum(PRICES[size] * self.lengths[pipe] for pipe, size in works.items()) + site_cost * len(sites)

    def best(self, phases, pipes, site_cost=0, rate=0.0, priorities=None):
        """The failing needs and the present value of the best plan."""
        choices = [None, *itertools.product(PRICES, range(len(phases)))]
        scores = []
        for plan in itertools.product(choices, repeat=len(pipes)):
            sizes = [100] * len(ENDS)
            failing = value = 0
            for place, phase in enumerate(phases):
                works = {
                    pipe: work[0] for pipe, work in zip(pipes, plan, strict=True) if work and work[1] == place
                }
                cost = self.cost(works, site_cost)
                if cost > phase.get("budget", np.inf):
                    break
                sizes = [works.get(pipe, size) for pipe, size in enumerate(sizes)]
                growth = phase.get("demand_factor", 1)
                hydrants = self.failing(tuple(sizes), growth)
                if not hydrants <= self.failing((100,) * len(ENDS), growth):
                    break
                failing += sum((priorities or {}).get(name, 1) for name in hydrants)
                value += cost / (1 + rate) ** phase["year"]
            else:
                scores.append((failing, value))
        return min(scores)


@pytest.fixture(params=["every plan", "column generation"])
def solver(request, monkeypatch):
    if request.param != "every plan":
        tune(monkeypatch, exhaustive, most_seconds=0)
    return request.param


def planned(folder, text, **keys):
    return epaopt.optimize(saved(folder, text), {"sizing": KEYS | keys})


@pytest.mark.parametrize("seed", first_few(range(8), 1))
def test_a_budget_buys_what_trying_every_design_does(seed, solver, tmp_path):
    town = Town(seed)
    priorities = {"C": 3, "E": 0.5} if seed % 2 else {}
    site_cost = 4000 * (seed % 3)
    budget = 15_000 + 5000 * seed
    pipes = range(5)
    keys = {"replace": [f"P{pipe}" for pipe in pipes], "site_cost": site_cost, "priorities": priorities}
    plan = planned(tmp_path, town.text(), budget=budget, **keys).sizing
    failing = {need.id for need in plan.still_failing}
    best = town.best([{"year": 0, "budget": budget}], pipes, site_cost, priorities=priorities)
    assert (sum(priorities.get(name, 1) for name in failing), plan.cost) == pytest.approx(best)
    assert failing == {row.node for row in plan.hydrants if not row.passes}
    assert plan.optimal == (solver == "every plan") or not failing
    for point in plan.budget_curve:
        best = town.best([{"year": 0, "budget": point.cost}], pipes, site_cost, priorities=priorities)
        assert (point.weighted if priorities else point.failing, point.cost) >= best
    assert plan.cost in [point.cost for point in plan.budget_curve]


@pytest.mark.parametrize("seed", first_few(range(8), 1))
@pytest.mark.slow
def test_phases_are_those_of_trying_every_plan(seed, solver, tmp_path):
    town = Town(seed)
    phases = [
        {"name": "one", "year": 0, "budget": 12_000 + 1000 * seed},
        {"name": "two", "year": 5, "budget": 25_000, "demand_factor": 1.5},
        {"name": "three", "year": 12, "demand_factor": 2.5},
    ]
    pipes = [0, 1, 3, 4]
    site_cost = 3000 * (seed % 2)
    keys = {"replace": [f"P{pipe}" for pipe in pipes], "site_cost": site_cost, "discount_rate": "5 %"}
    plan = planned(tmp_path, town.text(), phases=phases, **keys).sizing
    found = sum(phase.failing for phase in plan.phases), plan.present_value
    assert found == pytest.approx(town.best(phases, pipes, site_cost, 0.05))
    assert sum(phase.cost for phase in plan.phases) == pytest.approx(plan.cost)
    assert sum(project.cost for project in plan.projects) == pytest.approx(plan.cost)


MAIN = inp(junctions="A 0 4", reservoirs="R 30", pipes="P R A 1000 80 100")
GROWTH = [
    {"name": "now", "year": 2030, "budget": 60_000},
    {"name": "later", "year": 2040, "demand_factor": 4},
]


def test_a_main_is_laid_once_in_the_size_that_a_later_phase_needs(solver, tmp_path):
    plan = planned(tmp_path, MAIN, min_pressure=25, load_cases=[], phases=GROWTH, discount_rate=0.04).sizing
    assert [(phase.pipes, phase.cost, phase.failing) for phase in plan.phases] == [
        (["P"], 55_000, 0),
        ([], 0, 0),
    ]
    assert plan.present_value == 55_000
    assert [(each.phase, each.without_it[0].id) for each in plan.projects] == [("now", "A")]


@pytest.mark.parametrize("engine", [None, epanet_2_2])
@pytest.mark.slow
def test_each_phase_has_its_own_file(engine, tmp_path):
    town = Town(1)
    district = [{"nodes": "all", "factor": 2}, {"nodes": ["C"], "factor": 3}]
    phases = [
        {"name": "first", "year": 0, "budget": 8000},
        {"name": "2040", "year": 9, "demand_factor": district},
    ]
    text = town.text().replace("[END]", "[DEMANDS]\nE 0.5\nE 0.25\n[END]")
    plan = planned(tmp_path, text, phases=phases).sizing
    folder = tmp_path / "net.opt" / "phases"
    demands = [epanet(folder / f"{name}.inp", ("node", 9), engine and engine()) for name in ("first", "2040")]
    assert [[each[name][0] for name in "ACE"] for each in demands] == [
        pytest.approx([1, 1, 0.75]),
        pytest.approx([2, 3, 1.5]),
    ]
    for phase, built in zip(
        ("first", "2040"), (plan.phases[0].pipes, [row.pipe for row in plan.pipes if row.cost]), strict=True
    ):
        network = network_of((folder / f"{phase}.inp").read_bytes())
        assert {
            name for name, size in zip(network.link_ids, network.diameter, strict=True) if size > 100
        } == set(built)
    assert epanet(written(tmp_path / "net.inp"), ("node", 9))["C"] == pytest.approx(1)
    assert read_result(tmp_path / "net.opt" / "result.json").sizing.phases == plan.phases

    (folder / "mine.inp").write_bytes((folder / "first.inp").read_bytes())
    planned(tmp_path, text, budget=8000)
    assert [path.name for path in folder.iterdir()] == ["mine.inp"]


@pytest.mark.slow
def test_what_a_budget_leaves_failing_is_never_called_a_pass(tmp_path):
    town = Town(2)
    path = saved(tmp_path, town.text())
    saved(tmp_path, json.dumps({"sizing": KEYS | {"budget": 8000}}), "net.yaml")
    finished = command("optimize", path, "--json")
    plan = json.loads(finished.stdout)["sizing"]
    assert finished.returncode == 0
    assert 0 < plan["failing"] < plan["failing_before"]
    assert plan["feasible"]
    assert {row["excuse"] for row in plan["unmet"]} == {"beyond the budget"}
    assert "meets every limit" not in finished.stderr
    assert (
        f"it mends {plan['failing_before'] - plan['failing']} of the {plan['failing_before']} needs"
        in finished.stderr
    )
    assert epaopt.check(written(path), {"sizing": KEYS}).sizing.failing == plan["failing"]


def test_an_earlier_phase_that_fails_is_in_the_headline(tmp_path):
    phases = [{"name": "now", "year": 0, "budget": 100}, {"name": "later", "year": 5}]
    result = planned(tmp_path, MAIN, min_pressure=25, load_cases=[], phases=phases)
    assert [(row.phase, row.excuse) for row in result.sizing.unmet] == [("now", "beyond the budget")]
    assert "it leaves up to 1 need failing in the early phases, and none in the last" in said(result)
    assert "The budget of phase 'now', 100, buys nothing that mends a need" in said(result)


def test_a_budget_that_buys_nothing_says_what_would(solver, tmp_path):
    result = planned(tmp_path, MAIN, min_pressure=25, load_cases=[], budget=0)
    assert (result.sizing.cost, result.sizing.failing) == (0, 1)
    assert "The cheapest works found cost about 35,000, and mend node A" in said(result)
    assert [(point.cost, point.failing) for point in result.sizing.budget_curve] == [(0, 1), (35_000, 0)]
    assert [point.works for point in result.sizing.budget_curve] == [{}, {"P": "replaced, 150 mm"}]


@pytest.mark.parametrize(
    ("priority", "budget", "sentence"),
    [(0, 1e6, "With a priority of 0, nothing was spent on node A"), (5, 0, "these still fail: node A")],
)
def test_what_priorities_leave_failing_is_said(priority, budget, sentence, tmp_path):
    result = planned(
        tmp_path, MAIN, min_pressure=25, load_cases=[], budget=budget, priorities={"A": priority}
    )
    assert sentence in said(result)
    assert "leaves less failing, counted by priority" in said(result)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, "with no phase's growth"),
        ({"phases": [{"name": "a", "year": 0, "demand_factor": 10}]}, "For growth of 10%"),
        ({"priorities": {"R": 2}}, "Reservoir R has no needs"),
        ({"energy": {"price": 1, "years": 30, "discount_rate": 0.04}}, "at 0 %, and the pumping at 4 %"),
        ({"energy": {"price": 1, "years": 10}}, "that of phase 'later' counts for nothing"),
    ],
)
def test_a_likely_slip_in_a_plan_is_warned_of(keys, warning, tmp_path):
    sizing = {"catalog": CATALOG, "phases": GROWTH} | keys
    assert warning in " ".join(epaopt.check(saved(tmp_path, PUMPED), {"sizing": sizing}).warnings)


def test_a_need_that_no_pipe_can_mend_is_not_blamed_on_the_budget_alone(solver, tmp_path):
    result = planned(tmp_path, MAIN, min_pressure=35, load_cases=[], budget=1e6)
    assert result.sizing.cost == 0
    assert "No works on pipes were found that mend 1 need at any price: node A" in said(result)


def test_an_ample_budget_gives_the_least_cost_design(solver, tmp_path):
    text = Town(3).text()
    result = planned(tmp_path, text, budget=1e7)
    assert result.sizing.cost == planned(tmp_path, text).sizing.cost
    assert "meets every limit" in said(result)


# Widening P2 would mend C and D, but it draws B below its minimum.
RIVALS = inp(
    junctions="A 0 0,B 24 0.1,C 12 3,D 12 3",
    reservoirs="R 50,S 30",
    pipes="P1 R A 3000 150 100,P2 A C 600 80 100,P3 C D 10 200 100,P4 D S 2500 150 100,P5 A B 10 100 100",
)


@pytest.mark.parametrize("checks_every_run", [True, False])
def test_nothing_that_passes_in_the_file_may_fail(checks_every_run, solver, tmp_path, monkeypatch):
    monkeypatch.setattr(records, "_QUICK_SECONDS", float(checks_every_run))
    least = {"min_pressure": 19, "hydrants": ["B", "C", "D"], "fire_flow": 0.01}
    in_file = epanet(RIVALS)
    widened = epanet(RIVALS.replace("600 80", "600 150"))
    assert max(in_file["C"], in_file["D"], widened["B"]) < 19 < min(widened["C"], widened["D"], in_file["B"])
    for_b = {
        "name": "b",
        **least,
        "overrides": [{"nodes": ["C", "D"], "min_pressure": None}],
        "hydrants": ["B"],
    }
    for_others = {
        "name": "others",
        **least,
        "overrides": [{"nodes": ["B"], "min_pressure": None}],
        "hydrants": ["C", "D"],
    }
    keys = {"replace": ["P2"], "budget": 1e6}
    plan = planned(tmp_path, RIVALS, **keys, load_cases=[for_b, for_others]).sizing
    assert (plan.cost, plan.failing) == (0, 2)
    assert planned(tmp_path, RIVALS, **keys, load_cases=[for_others]).sizing.failing == 0


@pytest.mark.slow
def test_a_plan_keeps_to_refill_and_counts_the_pumping(solver, tmp_path):
    text = PUMPED.replace("400 120", "150 120")
    cases = [{"name": "peak", "demand_factor": 1.2, "refill": True}]
    keys = {"min_pressure": 25, "load_cases": cases, "safeguards": True, "replace": ["P1", "P2", "P5"]}
    keys |= {"catalog": [{"diameter": 200, "cost": 55}, {"diameter": 300, "cost": 90}]}
    keys |= {"energy": {"price": 0.3, "years": 20, "discount_rate": 0.04}}
    free = planned(tmp_path, text, **keys, existing_violations="no_worse").sizing
    plan = planned(tmp_path, text, **keys, budget=40_000).sizing
    assert plan.cost <= 40_000
    assert plan.failing < plan.failing_before
    assert plan.whole_life_cost > plan.cost
    phases = [{"name": "a", "year": 0, "budget": 40_000}, {"name": "b", "year": 30, "budget": 0}]
    phased = planned(tmp_path, text, **keys, phases=phases).sizing
    assert (phased.cost, phased.whole_life_cost) == pytest.approx((plan.cost, plan.whole_life_cost))
    assert (
        free.failing
        >= planned(tmp_path, text, **keys, existing_violations="no_worse", budget=1e6).sizing.failing
    )


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_workers(tmp_path, monkeypatch):
    tune(monkeypatch, exhaustive, most_seconds=0)
    path = saved(tmp_path, Town(5).text())
    one, two = (
        epaopt.optimize(path, {"sizing": KEYS | {"budget": 30_000}}, workers=n, write=False).sizing
        for n in (1, 2)
    )
    assert (one.diameters, one.budget_curve, one.evaluations) == (
        two.diameters,
        two.budget_curve,
        two.evaluations,
    )


def test_priorities_can_be_a_table(tmp_path):
    text = inp(junctions="A 0 4,B 0 4", reservoirs="R 30", pipes="P1 R A 1000 80 100,P2 R B 1100 80 100")
    saved(tmp_path, "Junction,Weight\nB,2\n", "who.csv")
    keys = {"min_pressure": 25, "load_cases": [], "budget": 40_000}
    assert [need.id for need in planned(tmp_path, text, **keys).sizing.still_failing] == ["B"]
    assert [
        need.id for need in planned(tmp_path, text, **keys, priorities="who.csv").sizing.still_failing
    ] == ["A"]


def test_new_pipes_that_cost_more_than_the_budget_are_refused(tmp_path):
    with pytest.raises(
        epaopt.InfeasibleError, match="cannot pay for the new pipes, which cost at least 35,000"
    ):
        planned(tmp_path, MAIN, pipes="all", replace=[], budget=1000)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("budget: -5", "line 3: budget"),
        ("budget: 2 million", "line 3: budget: '2 million' should be a plain sum"),
        (
            "phases: [{name: a, year: 5}, {name: b, year: 5}]",
            "line 3: phases: 'a' is in year 5, and 'b' in year 5; list",
        ),
        (
            "phases: [{name: a, year: 0}, {name: b, year: 2035}]",
            "give calendar years for all the phases, or for none",
        ),
        ("phases: [{name: a, year: 0}, {name: A, year: 1}]", "two phases are called"),
        ("phases: [{name: ../a, year: 0}]", "'../a' cannot be the name of a file"),
        ("phases: [{name: a}]", "year"),
        ("budget: 1\n  phases: [{name: a, year: 0}]", "line 3: budget cannot be used with phases"),
        ("budget: 1\n  objectives: [cost, todini]", "line 4: objectives cannot be used with budget"),
        ("budget: 1\n  method: ga", "line 4: method cannot be used with budget"),
        ("budget: 1\n  priorities: {Z: 2}", "line 4: .*Z"),
        ("budget: 1\n  priorities: {A: -2}", "line 4: "),
    ],
)
def test_a_mistake_is_named_with_its_line(keys, message, tmp_path):
    saved(tmp_path, f"sizing:\n  catalog: [{{diameter: 150, cost: 1}}]\n  {keys}\n", "net.yaml")
    with pytest.raises(epaopt.InputError) as raised:
        epaopt.check(saved(tmp_path, MAIN))
    assert re.search(message, str(raised.value)), raised.value
