"""A sizing problem, ready to search: what is decided, what must hold, and who evaluates it."""

import math
from copy import copy

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.network.model import Network
from epaopt.network.patterns import Timing, timing_without_repeats
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.cases.bounds import build_cases
from epaopt.sizing.gravity.evaluator import GravityEvaluator
from epaopt.sizing.gravity.model import build_model, is_gravity_fed
from epaopt.sizing.hydraulics.epanet_evaluator import EpanetEvaluator
from epaopt.sizing.hydraulics.evaluator import Evaluator
from epaopt.sizing.hydraulics.resilience import MEASURES
from epaopt.sizing.works.choices import Choices

_HOUR = 3600
_WORTH_A_DRAFT = 4  # times fewer steps


class Study:
    """Plain data that workers share. Each worker asks it for evaluators of its own."""

    def __init__(self, network: Network, sidecar: Sidecar, settings: Sizing) -> None:
        self.choices = Choices(network, sidecar, settings)
        self.network = network = self.choices.network
        self.objectives = list(dict.fromkeys([*settings.objectives, *settings.require]))
        self.start = self.choices.nearest_to_file() if settings.start == "file" else None
        self.has_file = self.start is not None  # a design to compare with
        self.cases = self.search_cases = build_cases(self.choices, settings)
        # With nothing stored, a step that repeats the demands of another repeats its pressures too.
        if network.duration and not len(network.tanks):
            timing = timing_without_repeats(network)
            if 2 * timing.duration / timing.step <= network.duration / network.hydraulic_step:
                self.search_cases = build_cases(self.choices, settings, timing)
        is_compiled = is_gravity_fed(network, self.search_cases)
        self.model = build_model(self.choices, self.search_cases) if is_compiled else None

    def draft(self, settings: Sizing) -> "Study | None":
        """The study in steps of up to an hour, if the file's are far shorter. Its tanks differ a little."""
        network = self.network
        if not (network.duration and len(network.tanks)):
            return None
        step = math.gcd(timing_without_repeats(network).step, _HOUR)
        if step < _WORTH_A_DRAFT * network.hydraulic_step:
            return None
        draft = copy(self)
        draft.search_cases = build_cases(self.choices, settings, Timing(step, network.duration))
        return draft

    def evaluator(self, deadline: Deadline | None = None, workers: Workers | None = None) -> Evaluator:
        """The fastest one that models the whole network."""
        return self.epanet(deadline, workers) if self.model is None else self.compiled()

    def compiled(self) -> GravityEvaluator:
        assert self.model is not None
        return GravityEvaluator(self.choices, self.search_cases, self.model)

    def epanet(self, deadline: Deadline | None = None, workers: Workers | None = None) -> EpanetEvaluator:
        return EpanetEvaluator(self.choices, self.search_cases, deadline or Deadline(), workers)

    @property
    def measures(self) -> list[int]:
        """Which of the measures of resilience are objectives. Cost comes first, then these."""
        return [MEASURES.index(name) for name in self.objectives[1:]]

    def objective_values(self, designs: Ints, measures: Floats) -> Floats:
        """A row for each design, with resilience negated so that less is better."""
        return np.column_stack([self.choices.cost(designs), -measures[:, self.measures]])

    @property
    def evaluation_seconds(self) -> float:
        """Roughly what one evaluation takes, from the network's size alone, so that effort is repeatable."""
        links = len(self.network.link_ids)
        if self.model is not None:
            return 3e-7 + (5e-9 * links + 6e-8 * len(self.model.skeleton.chain_ends)) * len(
                self.model.snapshots.case
            )
        return self.epanet_seconds

    @property
    def epanet_seconds(self) -> float:
        return sum(4e-5 + 1.5e-7 * len(self.network.link_ids) * case.trials for case in self.search_cases)
