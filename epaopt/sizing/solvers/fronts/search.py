"""Pareto local search (Dubois-Lacoste et al., 'Pareto Local Search Algorithms').

Each round explores around points drawn from the front so far, and adds what no point dominates. It looks in
the direction of a random weighted sum of the objectives (Williams et al. 2024): by annealing if the compiled
solver models the network, and otherwise by trying single moves in EPANET.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.workers import Workers
from epaopt.search.effort import Effort
from epaopt.search.method import Findings
from epaopt.search.pareto import Archive, thinned
from epaopt.sizing.evaluation.evaluator import Evaluator, with_changes
from epaopt.sizing.evaluation.linear_model import Moves
from epaopt.sizing.solvers.annealing.chain import Neighbourhood
from epaopt.sizing.solvers.fronts.chains import FrontSample, anneal_along_front
from epaopt.sizing.solvers.fronts.sampling import evened, point_and_weights
from epaopt.sizing.solvers.local_search.neighbourhood import decisions_per_step, single_moves
from epaopt.sizing.solvers.starts import first_designs
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class ParetoSearchParameters:
    """Tuning values for the Pareto local search."""

    sample_size: int = 300
    """Points are drawn from so many that are spread evenly along the front."""
    patience: int = 3
    """The search ends after so many rounds in which nothing joins the front."""
    most_persistence: int = 5
    """A time limit makes it at most this many times more patient."""
    annealing_pieces: int = 16
    """The pieces of work in a round of annealing."""
    explored_points: int = 4
    """The points in a round of single moves."""
    share_of_step: int = 4
    """Each tries 1 in so many of the decisions that a step of the local search would, and so many more."""
    evened_designs: int = 10
    """And so many designs with their sizes evened out."""
    weight_factors: tuple[float, ...] = (0.1, 0.3, 1.0, 3.0, 10.0)
    """The best moves are then combined, as ranked with the weights of resilience times each of these."""
    combination_sizes: tuple[int, ...] = (2, 4, 8, 16, 32, 64, 128, 256, 512)
    """The numbers of moves in those combinations."""


PARAMETERS = ParetoSearchParameters()


class ParetoLocalSearch:
    """The search. `run` ends with `Stopped` if the effort is spent first, and `front` holds what it found."""

    def __init__(self, study: Study, findings: Findings, effort: Effort, workers: Workers) -> None:
        self.front = Archive(len(study.space), len(study.objectives))
        self._study = study
        self._findings = findings
        self._effort = effort
        self._workers = workers
        self._neighbourhood = Neighbourhood.of(study.space)
        self._evaluator = study.evaluator(effort.deadline, workers)

    def run(self, seed: np.random.SeedSequence, known: list[Ints], on_round: Callable[[int], None]) -> None:
        """Begin with some `known` designs, the cheapest last. `on_round` is told the size of the front."""
        study = self._study
        self._offer(np.array(known[-1:]), study.evaluator())  # with no deadline, so that there is a front
        self._offer(np.array([*known, *first_designs(study, self._evaluator)]), self._evaluator)

        can_anneal = study.gravity_model is not None and not (study.rules or study.space.sites)
        one_round = self._round_of_annealing if can_anneal else self._round_of_single_moves
        patience = PARAMETERS.patience * min(self._effort.persistence, PARAMETERS.most_persistence)
        without_gain = 0
        while len(self.front) and without_gain < patience:
            self._effort.check(self._findings.evaluations)
            without_gain = 0 if one_round(seed) else without_gain + 1
            on_round(len(self.front))

    def _offer(self, designs: Ints, evaluator: Evaluator) -> tuple[int, Floats, Floats]:
        """Evaluate designs. Returns how many joined the front, and the violation and objectives of each."""
        violations, objectives, _ = self._study.assess(designs, evaluator)
        self._findings.evaluations += len(designs)
        joined = self.front.add(designs[violations == 0], objectives[violations == 0])
        return joined, violations, objectives

    def _sample(self) -> FrontSample:
        spread = thinned(self.front.objectives, PARAMETERS.sample_size)
        return FrontSample(self.front.solutions[spread], self.front.objectives[spread])

    def _round_of_annealing(self, seed: np.random.SeedSequence) -> int:
        """Returns how many designs joined the front."""
        shared = self._study, self._neighbourhood, self._sample(), self.front.objectives
        pieces = [(*shared, own, self._effort.deadline) for own in seed.spawn(PARAMETERS.annealing_pieces)]
        designs = []
        objectives = []
        for found, evaluations in self._workers.map(anneal_along_front, pieces):
            self._findings.evaluations += evaluations
            designs.append(found.solutions)
            objectives.append(found.objectives)
        return self.front.add(np.vstack(designs), np.vstack(objectives))

    def _round_of_single_moves(self, seed: np.random.SeedSequence) -> int:
        """Returns how many designs joined the front."""
        rng = np.random.default_rng(seed.spawn(1)[0])
        return sum(self._explore_a_point(rng) for _ in range(PARAMETERS.explored_points))

    def _explore_a_point(self, rng: np.random.Generator) -> int:
        """Try single moves from one point, and then the best of them together."""
        study = self._study
        sample = self._sample()
        point, weights = point_and_weights(sample.objectives, rng)
        design = sample.designs[point].astype(np.int64)
        count = decisions_per_step(study) // PARAMETERS.share_of_step + PARAMETERS.share_of_step
        decisions = rng.permutation(len(design))[:count]
        long_step = int(rng.choice([-3, -2, 2, 3]))
        moves = single_moves(study.space, design, decisions, [-1, 1, long_step])
        if not len(moves.decision):
            return 0
        joined, violations, objectives = self._offer(with_changes(design, *moves), self._evaluator)

        candidates = [evened(design, self._neighbourhood, rng) for _ in range(PARAMETERS.evened_designs)]
        for factor in PARAMETERS.weight_factors:
            loss = (objectives - sample.objectives[point]) @ np.r_[1, factor * weights]
            best_first = np.argsort(loss)
            gains = best_first[(loss[best_first] < 0) & (violations[best_first] == 0)]
            for size in {min(size, len(gains)) for size in PARAMETERS.combination_sizes}:
                candidates.append(_with_moves(design, moves, gains[:size]))
        if study.rules:
            candidates = [study.rules.repaired(candidate) for candidate in candidates]
        return joined + self._offer(np.unique(candidates, axis=0), self._evaluator)[0]


def _with_moves(design: Ints, moves: Moves, best_first: Ints) -> Ints:
    """The design after these of the moves. Of two for one decision, the better is made last, and so holds."""
    moved = design.copy()
    moved[moves.decision[best_first[::-1]]] = moves.option[best_first[::-1]]
    return moved
