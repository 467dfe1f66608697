import json
from itertools import combinations

import numpy as np
import pytest
from helpers import generated, saved, sensor_study, written
from hypothesis import given, settings
from hypothesis import strategies as st

import epaopt
from epaopt import InfeasibleError, InputError
from epaopt.cli import main
from epaopt.compute.deadline import Deadline
from epaopt.search.pareto import dominates, non_dominated
from epaopt.sensors.models import MODELS
from epaopt.sensors.placement.layout_search import single_goal
from epaopt.sensors.placement.swap_search import EvaluationCounter, SwapSearch
from epaopt.task.objectives import sign

EVENTS = {"events": {"start_every": 2, "start_within": 6}}
PROBLEMS = {
    "mean": EVENTS,
    "likelihood": EVENTS | {"objectives": ["likelihood"]},
    "worst": EVENTS | {"objectives": ["extent"], "statistic": "worst"},
    "tail": EVENTS | {"objectives": ["mass"], "statistic": {"cvar": 0.2}},
    "required": EVENTS | {"objectives": ["volume"], "require": {"likelihood": 0.6}},
    "excluded": EVENTS | {"undetected": "exclude", "require": {"likelihood": 0.4}},
    "sites": EVENTS | {"fixed": ["J1"], "forbidden": ["J9"], "candidates": "junctions"},
    "budget": EVENTS
    | {"count": None, "budget": 7, "sensor_cost": 2, "costs": {"J9": 5, "J8": 4, "J7": 3, "J2": 1}},
    "coverage": {"model": "coverage", "water_fraction": 0.7},
    "exposure": {"model": "exposure"},
    "exposure on a budget": {
        "model": "exposure",
        "count": 4,
        "budget": 3.5,
        "costs": {"P0": 2.5},
        "fixed": ["P5"],
    },
}
FRONT = EVENTS | {
    "count": 3,
    "objectives": ["detection_time", "population", "likelihood"],
    "undetected": "exclude",
}


def network(seed=0):
    return generated(seed, 11, 3, 2, hours=12)


def place(folder, text, **keys):
    return epaopt.optimize(saved(folder, text), {"sensors": {"count": 3} | keys}).sensors


def every_layout(study, model):
    """The objectives, with less as better, of each layout that meets the rules."""
    rules, wanted = study.rules(), study.settings
    sizes = (
        [rules.count - len(rules.fixed)] if rules.fills_count else range(1, rules.most - len(rules.fixed) + 1)
    )
    layouts = (np.r_[rules.fixed, sites] for size in sizes for sites in combinations(rules.free, size))
    names = model.scorer.names
    scores = [
        dict(zip(names, model.scorer.score(names, each), strict=True))
        for each in layouts
        if rules.spare_money(each) >= 0
    ]
    allowed = [
        each
        for each in scores
        if all(sign(name) * (each[name] - bound) <= 0 for name, bound in wanted.require.items())
    ]
    return np.array([[sign(name) * each[name] for name in wanted.objectives] for each in allowed])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_solver_alone_equals_enumeration(problem, seed):
    """From a poor start, so that the answer is its own."""
    with sensor_study(network(seed), **{"count": 3, "method": "exact"} | PROBLEMS[problem]) as (study, job):
        model, rules = MODELS[study.settings.model](study, job), study.rules()
    goal = single_goal(model.scorer, study.settings.objectives[0], study.settings.require)
    swaps = SwapSearch(model.scorer, goal, rules, EvaluationCounter(Deadline()))
    start = swaps.evaluate(
        np.union1d(rules.fixed, rules.free[-1:] if rules.budget else rules.free[len(rules.fixed) - 3 :])
    )
    proof, best = (
        model.solver.best(goal, rules, start, Deadline()),
        every_layout(study, model).min(initial=np.inf),
    )
    assert proof.proven
    assert proof.bound == pytest.approx(best, rel=1e-6)
    if best < np.inf:
        assert goal.signed((start if proof.layout is None else swaps.evaluate(proof.layout)).values)[
            0
        ] == pytest.approx(best)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("method", ["auto", "exact", "greedy", "sa", "ga"])
@pytest.mark.slow
def test_every_method_on_every_kind_of_problem(problem, method, tmp_path):
    with sensor_study(network(), **{"count": 3} | PROBLEMS[problem]) as (study, job):
        best = every_layout(study, MODELS[study.settings.model](study, job)).min()
    limit = {"max_evaluations": 1200} if method in ("sa", "ga") else {}
    found = place(tmp_path, network(), **PROBLEMS[problem], method=method, **limit)
    value = sign(found.objectives[0]) * found.scores[found.objectives[0]]
    assert found.optimal == (method in ("auto", "exact"))
    if (method, problem) != ("greedy", "excluded"):  # there, no swap need lead towards the best layout
        assert value == pytest.approx(best, rel=1e-9 if found.optimal else 0.2)


@pytest.mark.parametrize(
    "keys",
    [
        EVENTS | {"require": {"likelihood": 0.8}},
        {"model": "coverage", "require": {"coverage": 1}},
        {"model": "exposure", "require": {"exposure": 0.15}},
    ],
    ids=["contamination", "coverage", "exposure"],
)
def test_the_fewest_sensors(keys, tmp_path):
    found = place(tmp_path, network(), **keys, count=None)
    assert found.optimal
    with sensor_study(network(), **keys, count=found.count - 1) as (study, job):
        assert not len(every_layout(study, MODELS[study.settings.model](study, job)))
    with pytest.raises(InfeasibleError, match="No layout can give"):
        place(tmp_path, network(), **keys, count=found.count - 1)


def test_the_benefit_curve(tmp_path):
    curve = place(tmp_path, network(), **EVENTS, curve_to=5).curve
    assert [point.count for point in curve] == [1, 2, 3, 4, 5]
    assert [point.scores["detection_time"] for point in curve] == [
        place(tmp_path, network(), **EVENTS, count=count).scores["detection_time"] for count in range(1, 6)
    ]


@pytest.mark.parametrize("method", ["auto", "nsga2", "smosa", "spea", "moga"])
def test_fronts(method, tmp_path):
    with sensor_study(network(), **FRONT) as (study, job):
        every = every_layout(study, MODELS["contamination"](study, job))
    true = every[non_dominated(every.round(9))]
    front = place(
        tmp_path, network(), **FRONT, method=method, max_evaluations=None if method == "auto" else 2500
    ).front
    points = np.array([[sign(name) * point.scores[name] for name in FRONT["objectives"]] for point in front])
    matched = np.isclose(true[:, None], points).all(axis=2).any(axis=1)
    assert not dominates(points, points).any()
    assert matched.mean() >= (1 if method == "auto" else 0.5)


def test_pick_and_check(tmp_path, capsys):
    path = saved(tmp_path, network())
    saved(tmp_path, json.dumps({"sensors": FRONT}), "epaopt.yaml")
    result = epaopt.optimize(path)
    assert any("floor" in warning for warning in result.warnings)
    likeliest = max(result.sensors.front, key=lambda point: point.scores["likelihood"])
    for arguments in (["pick", str(path), "likelihood"], ["check", str(written(path))]):
        assert main([*arguments, "--json"]) == 0
        sensors = json.loads(capsys.readouterr().out)["sensors"]
        assert (sensors["nodes"], sensors["scores"]) == (likeliest.nodes, likeliest.scores)


def test_sampled_events_are_checked_on_a_fresh_sample(tmp_path):
    found = place(tmp_path, network(), events={"sample": 30})
    truth = place(tmp_path, network(), events={"start_every": "5 min"}, compare={"found": found.nodes})
    estimate = found.fresh_sample["detection_time"]
    assert estimate.low < truth.compared["found"]["detection_time"] < estimate.high
    assert not truth.fresh_sample


def test_weights_and_population_from_tables(tmp_path):
    saved(tmp_path, "node,weight\nJ7,3\nJ6,0\n", "weights.csv")
    saved(tmp_path, "Node;Population\nJ0;0,5\n", "people.csv")
    found = place(
        tmp_path,
        network(),
        count=1,
        events={"weights": "weights.csv"},
        population="people.csv",
        compare={"none": []},
    )
    assert (found.scores["detection_time"], found.sensors[0].sees) == (5, ["J7"])
    assert found.compared["none"]["population"] < 0.5


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"count": 99}, "only 13 sites"),
        ({"fixed": ["J1"], "forbidden": ["J1"]}, "both fixed"),
        ({"method": "nsga2"}, "two or more"),
    ],
)
def test_impossible_settings(keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        place(tmp_path, network(), **keys)


@settings(max_examples=6)
@given(st.integers(0, 999), st.randoms(use_true_random=False), st.sampled_from(list(MODELS)))
def test_reordering_rows_does_not_change_a_layouts_scores(tmp_path_factory, seed, random, model):
    lines = network(seed).splitlines()
    for letter in "JP":
        places = [index for index, line in enumerate(lines) if line[0] == letter]
        for index, line in zip(
            places, random.sample([lines[index] for index in places], len(places)), strict=True
        ):
            lines[index] = line
    keys = {
        "model": model,
        "count": 0,
        "compare": {"ours": ["P2", "P7"] if model == "exposure" else ["J3", "J8"]},
    }
    before, after = (
        place(tmp_path_factory.mktemp("order"), text, **keys).compared
        for text in (network(seed), "\n".join(lines))
    )
    assert after["ours"] == pytest.approx(before["ours"], rel=1e-3)
