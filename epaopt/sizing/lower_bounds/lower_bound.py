"""The lower bound of one study: which method works on it, and for how long."""

from concurrent.futures import Future
from contextlib import suppress
from copy import copy
from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.compute.workers import Workers, result_of
from epaopt.search.method import Findings
from epaopt.sizing.cases.loads import Loads
from epaopt.sizing.lower_bounds.incumbent import Incumbent
from epaopt.sizing.lower_bounds.loops.branch_and_bound import SpatialBranchAndBound
from epaopt.sizing.lower_bounds.loops.network import LoopedNetwork
from epaopt.sizing.lower_bounds.loops.snapshot_choice import root_bound_seconds, tightest_snapshots
from epaopt.sizing.lower_bounds.scope import obstacle_to_bounds
from epaopt.sizing.lower_bounds.snapshots import SnapshotLimits, snapshots_of
from epaopt.sizing.lower_bounds.tree.bore_sets import BoreSetSearch
from epaopt.sizing.lower_bounds.tree.integer_program import TreeProgram
from epaopt.sizing.lower_bounds.tree.network import BranchedNetwork, tree_layout
from epaopt.sizing.study import Study

# The shares of a cost by which rounding may put a bound that proves it below it, and above it.
_ROUNDING_BELOW = 1e-9
_ROUNDING_ABOVE = 1e-6


@dataclass(frozen=True)
class LowerBoundParameters:
    """How large a problem each method takes, and how much of the time."""

    most_tree_entries: float = 3e7
    """For a branched network, the most snapshots times links times options."""
    most_rejected: int = 20
    """How many designs of a tree's integer program EPANET may turn down, before the search takes over."""
    most_loop_entries: int = 40_000
    """For a looped network, the most pipes times options."""
    root_share: float = 0.1
    """The share of the time that the root bound may take."""
    most_root_seconds: float = 5.0
    """The root bound is skipped if it looks to take longer than this."""
    root_snapshot_seconds: float = 0.1
    """The root bound takes more snapshots than one only while it looks to take less than this."""
    branching_snapshot_share: float = 0.25
    """Branch and bound takes as many snapshots as let its root be bounded in this share of its time."""
    tiny_size: int = 12
    """The most pipes, over all snapshots, for which a proof is quicker than a search."""
    tiny_boxes: int = 120
    """How many boxes are bounded for so tiny a network, before the search."""
    tiny_share: float = 0.5
    """The share of the time that those may take."""


PARAMETERS = LowerBoundParameters()


def proves(bound: float, cost: float) -> bool:
    """Whether a bound shows this cost to be the least. One that is above it is wrong, and shows nothing."""
    return cost * (1 - _ROUNDING_BELOW) <= bound <= cost * (1 + _ROUNDING_ABOVE)


class LowerBound:
    """The best lower bound on cost that is known for a study, and the steps that raise it.

    Before a search come `solve_tree`, `start_root_bound` and `check_infeasibility`. After it come
    `collect_root_bound` and `branch_and_bound`. Each does nothing where it does not apply. `findings` are the
    search's, and get every design that a step finds. `patient` says that the user asked for a proof.
    """

    obstacle: str
    """What the study has that no bound models. Empty if nothing."""

    def __init__(self, study: Study, findings: Findings, workers: Workers, patient: bool) -> None:
        self._study = study
        self._findings = findings
        self._workers = workers
        self._patient = patient
        self._layout = tree_layout(study.network, study.pipe_sizes.may_close)
        self._loads = Loads(study.pipe_sizes)
        self._bound = -np.inf
        self._pending_root: Future[LowerBound] | None = None
        self.obstacle = obstacle_to_bounds(study, self._loads, is_branched=self._layout is not None)

    @property
    def bound(self) -> float:
        """A cost that no design is below. Infinite if none meets the limits; minus that if nothing is known.

        It is not capped at the cost of the best design, so that one which is too high shows.
        """
        if self._findings.value <= self._study.space.least_cost:
            return self._findings.value
        return self._bound

    @property
    def is_proven(self) -> bool:
        """Whether the best design is known to be the cheapest, or it is known that there is none."""
        return proves(self.bound, self._findings.value)

    @property
    def takes_tree(self) -> bool:
        """Whether `solve_tree` applies: the network is branched, modelled, and not too large."""
        if self.obstacle or self._layout is None:
            return False
        return self._tree_fits(snapshot_count=len(self._study.runs))

    @classmethod
    def would_take_tree(cls, study: Study) -> bool:
        with Workers(1) as workers:
            return cls(study, Findings(Deadline()), workers, patient=False).takes_tree

    @property
    def takes_loops(self) -> bool:
        """Whether the root bound and `branch_and_bound` apply. They take a branched network too."""
        if self.obstacle or not self._study.network.is_pipe.all():
            return False
        return self._study.pipe_sizes.diameters.size <= PARAMETERS.most_loop_entries

    @property
    def why_none(self) -> str:
        """What to tell the user if there is no bound."""
        if self.obstacle:
            return f"none is known for a network with {self.obstacle}"
        if not self.takes_loops:
            return "none was found for a network of this size"
        remedy = "a longer --time-limit" if self._patient else "method: exact"
        return f"one takes longer to find; try {remedy}"

    def solve_tree(self, deadline: Deadline) -> None:
        """Size a branched network exactly: by labelling, and by an integer program if that is no proof."""
        tree = self._branched_network()
        if tree is None:
            return
        incumbent = Incumbent(self._study, self._findings, may_compile=False)
        if not tree.options.any(axis=1).all():
            self._bound = np.inf
            return
        pipe_sizes = self._study.pipe_sizes
        has_groups = len(pipe_sizes.options) != len(pipe_sizes)
        if not has_groups:
            self._solve_by_labelling(tree, incumbent, deadline)
        if not self.is_proven:
            self._solve_by_integer_program(tree, incumbent, deadline)

    def root_bound_is_cheap(self, deadline: Deadline) -> bool:
        """Whether `start_root_bound` will do anything: a bound is still wanted, and one comes quickly."""
        if self.is_proven or not self.takes_loops:
            return False
        affordable = min(PARAMETERS.root_share * deadline.seconds_left(), PARAMETERS.most_root_seconds)
        return root_bound_seconds(self._study.pipe_sizes, snapshot_count=1) <= affordable

    def start_root_bound(self, deadline: Deadline) -> None:
        """Bound the root of branch and bound, if that is cheap. As a rule it runs beside the search.

        A tiny network is branched on at once, which most often ends in a proof.
        """
        if not self.root_bound_is_cheap(deadline):
            return
        study = self._study
        margins = self._margins_by_run()
        snapshots = tightest_snapshots(study, self._loads, margins, PARAMETERS.root_snapshot_seconds)
        size = len(study.network.link_ids) * max(len(study.runs), len(snapshots))
        if size <= PARAMETERS.tiny_size:
            self._branch(snapshots, deadline.share(PARAMETERS.tiny_share), most_boxes=PARAMETERS.tiny_boxes)
            return
        root_deadline = deadline.share(PARAMETERS.root_share)
        if margins.min() < 0:  # the bound may show that there is nothing to search for
            self._branch(snapshots, root_deadline, most_boxes=1)
        else:
            self._pending_root = self._workers.submit(self._root_bound_apart, snapshots, root_deadline)

    def check_infeasibility(self) -> None:
        """If the bound says that no design meets the limits, try the file's own.

        Should that pass, the bound is wrong, and must not keep a search from running.
        """
        if self._bound == np.inf and self._study.start is not None:
            Incumbent(self._study, self._findings, may_compile=False).try_design(self._study.start)

    def collect_root_bound(self) -> None:
        """Wait for the root bound that ran beside the search, and take in what it found."""
        if self._pending_root is None:
            return
        root = result_of(self._pending_root)
        self._pending_root = None
        self._bound = max(self._bound, root.bound)
        found = root._findings
        self._findings.evaluations += found.evaluations
        if found.improvements:
            self._findings.offer(found.improvements[-1], found.value, 0.0)

    def branch_and_bound(self, deadline: Deadline) -> None:
        """Branch until there is a proof or no time. The search's best design rules out most of the rest."""
        if self.is_proven or not self.takes_loops:
            return
        margins = self._margins_by_run()
        root_seconds = PARAMETERS.branching_snapshot_share * deadline.seconds_left()
        snapshots = tightest_snapshots(self._study, self._loads, margins, root_seconds)
        self._branch(snapshots, deadline, most_boxes=np.inf, may_compile=True)

    def _tree_fits(self, snapshot_count: int) -> bool:
        return snapshot_count * self._study.pipe_sizes.diameters.size <= PARAMETERS.most_tree_entries

    def _branched_network(self) -> BranchedNetwork | None:
        """The network in every snapshot of every run. None if it is no tree, or they are too many."""
        if not self.takes_tree:
            return None
        assert self._layout is not None
        study = self._study
        snapshots = []
        for run in study.runs:
            for snapshot in snapshots_of(study.pipe_sizes, self._loads, run):
                snapshots.append(snapshot.eased(study.network.is_junction, self._layout.tolerance))
        if not self._tree_fits(len(snapshots)):
            return None
        return BranchedNetwork(study.pipe_sizes, self._layout, snapshots)

    def _solve_by_labelling(self, tree: BranchedNetwork, incumbent: Incumbent, deadline: Deadline) -> None:
        """Solve the snapshot of most loss alone. That is a proof if its design passes in the others too."""

        def offer(design: Ints) -> None:
            self._findings.evaluations += 1
            incumbent.try_design(design)

        search = BoreSetSearch(tree, tree.snapshot_of_most_loss(), self._study.rules, deadline, offer)
        search.solve()
        self._bound = search.bound

    def _solve_by_integer_program(
        self, tree: BranchedNetwork, incumbent: Incumbent, deadline: Deadline
    ) -> None:
        """Solve all the snapshots together, and again without each design that EPANET turns down."""
        program = TreeProgram(tree, self._study.rules, deadline, self._patient)
        for _ in range(PARAMETERS.most_rejected):
            bound, design = program.solve()
            self._bound = max(self._bound, bound)
            self._findings.evaluations += 1
            if design is None or incumbent.try_design(design):
                return
            program.exclude(design)

    def _margins_by_run(self) -> Floats:
        """The least margin in each run of the best design, or else of the widest."""
        design = self._findings.best
        if design is None:
            design = self._study.pipe_sizes.largest()
        return self._study.every_run(self._workers).of(design).least

    def _root_bound_apart(self, snapshots: list[SnapshotLimits], deadline: Deadline) -> "LowerBound":
        """A second `LowerBound`, of the root only. It has findings of its own, so that runs repeat."""
        with Workers(1) as one_worker:
            root = copy(self)
            root._findings = Findings(deadline)
            root._workers = one_worker
            with suppress(Stopped):
                root._branch(snapshots, deadline, most_boxes=1)
        return root

    def _branch(
        self,
        snapshots: list[SnapshotLimits],
        deadline: Deadline,
        most_boxes: float,
        may_compile: bool = False,
    ) -> None:
        incumbent = Incumbent(self._study, self._findings, may_compile)
        search = SpatialBranchAndBound(LoopedNetwork(self._study.pipe_sizes, snapshots), incumbent)
        search.run(most_boxes, deadline, self._workers)
        # Its bound is only on designs that cost less than the incumbent.
        self._bound = max(self._bound, min(search.bound, self._findings.value))
