from importlib.metadata import EntryPoint

import numpy as np
import pytest

from epaopt import Problem, Scores
from epaopt.compute.deadline import Deadline
from epaopt.search import registry
from epaopt.search.method import Findings, Search, run_method
from epaopt.search.pareto import dominates, thinned
from epaopt.search.pareto_annealing import Smosa
from epaopt.search.pareto_genetic import Moga, Spea

METHODS = registry.registered_methods(pytest.fail)


class Toy(Problem):
    """Small values are cheap and large ones are good. They must add up to 10 or more."""

    counts = np.full(4, 6)

    def __init__(self, objective_count):
        self.objective_count = objective_count

    def evaluate(self, solutions):
        objectives = np.column_stack([(solutions**2).sum(axis=1), -solutions.sum(axis=1)]).astype(float)
        return Scores(objectives[:, : self.objective_count], np.maximum(10 - solutions.sum(axis=1), 0) / 10)


def run(method, seed=0, evaluations=3000):
    deadline = Deadline()
    findings = Findings(deadline)
    search = Search(
        Toy(1 if method.finds_best else 2), np.random.default_rng(seed), deadline, findings, evaluations
    )
    run_method(method, search)
    return findings, search.front()


@pytest.mark.parametrize("name", METHODS)
def test_every_method_solves_a_toy_and_repeats_with_its_seed(name):
    (first, front), (second, _) = run(METHODS[name]()), run(METHODS[name]())
    assert 26 <= first.value <= 30
    assert first.evaluations <= 3000
    assert [step[::2] for step in first.history] == [step[::2] for step in second.history]
    if not METHODS[name].finds_best:
        assert len(front) >= 8
        assert not dominates(front.objectives, front.objectives).any()


def test_smosas_acceptance_rules():
    rules = {
        "product": np.exp(-2),
        "linear": np.exp(-1),
        "logistic": 2 / (1 + np.e),
        "chebyshev": np.exp(-3),
        "weak": 1,
    }
    assert {rule: Smosa(acceptance=rule).chance(np.array([3.0, -1.0])) for rule in rules} == pytest.approx(
        rules
    )


def test_speas_strengths():
    archive, population = np.array([[0.0, 2], [2, 0]]), np.array([[1.0, 3], [3, 3], [3, 1]])
    assert Spea.fitness(archive, population) == pytest.approx([0.5, 0.5, 1.5, 2, 1.5])


def test_moga_prefers_low_ranks_and_then_lonely_points():
    crowded, _, lonely, dominated = Moga().fitness(np.array([[0, 1], [0.01, 0.99], [1, 0], [1, 1]]))
    assert lonely > crowded > dominated


def test_thinning_keeps_the_extremes():
    line = np.linspace(0, 1, 1000)
    kept = thinned(np.column_stack([line, 1 - line]), 50)
    assert 40 <= len(kept) <= 50
    assert {0, 999} <= set(kept)


def test_a_broken_plug_in_is_a_warning(monkeypatch):
    entries = {"lost": "no_such_module:Method", "odd": "math:pi", "sa": "epaopt.search.annealing:Annealing"}
    monkeypatch.setattr(
        registry, "entry_points", lambda group: [EntryPoint(*entry, group) for entry in entries.items()]
    )
    warnings = []
    assert list(registry.registered_methods(warnings.append)) == ["sa"]
    assert ["lost" in warnings[0], "odd" in warnings[1]] == [True, True]
