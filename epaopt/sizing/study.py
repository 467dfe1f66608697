"""A sizing problem, ready to search: what is decided, what must hold, and who evaluates it."""

import numpy as np

from epaopt.arrays import Floats, Ints
from epaopt.network.model import Network
from epaopt.search.stopping import Deadline
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.choices import Choices
from epaopt.sizing.epanet_evaluator import EpanetEvaluator
from epaopt.sizing.evaluator import Evaluator
from epaopt.sizing.gravity.evaluator import GravityEvaluator
from epaopt.sizing.gravity.model import build_model, is_gravity_fed
from epaopt.sizing.limits import build_cases
from epaopt.sizing.resilience import MEASURES
from epaopt.workers import Workers


class Study:
    """Plain data that workers share. Each worker asks it for evaluators of its own."""

    def __init__(self, network: Network, sidecar: Sidecar, settings: Sizing) -> None:
        self.choices = Choices(network, sidecar, settings)
        self.network = self.choices.network
        self.objectives = list(dict.fromkeys([*settings.objectives, *settings.require]))
        self.cases = build_cases(self.network, settings, self.choices.twin_of, self.choices.may_close)
        self.model = build_model(self.choices, self.cases) if is_gravity_fed(self.network) else None
        self.in_file = self.choices.in_file()
        self.start = self.in_file if settings.start == "file" else None

    def evaluator(self, deadline: Deadline | None = None, workers: Workers | None = None) -> Evaluator:
        """The fastest one that models the whole network."""
        return self.epanet(deadline, workers) if self.model is None else self.compiled()

    def compiled(self) -> GravityEvaluator:
        assert self.model is not None
        return GravityEvaluator(self.choices, self.cases, self.model)

    def epanet(self, deadline: Deadline | None = None, workers: Workers | None = None) -> EpanetEvaluator:
        return EpanetEvaluator(self.choices, self.cases, deadline or Deadline(), workers)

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
        return sum(4e-5 + 1.5e-7 * links * case.trials for case in self.cases)
