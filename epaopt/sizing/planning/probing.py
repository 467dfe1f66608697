"""One requirement under design after design, and what each change of a design would do for it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.network.hydraulics import Balance, Recorder
from epaopt.sizing.evaluation.epanet.case_run import BALANCE_ROW, CaseRun
from epaopt.sizing.evaluation.evaluator import FAILED_MARGIN, NO_LIMIT
from epaopt.sizing.evaluation.linear_model import LinearModel, Moves
from epaopt.sizing.evaluation.sensitivity.adjoint import effects
from epaopt.sizing.evaluation.sensitivity.coefficients import HeadLossCoefficients
from epaopt.sizing.evaluation.sensitivity.linear_run import Lineariser, LinearRun, RunContext
from epaopt.sizing.evaluation.sensitivity.stall_guard import StallGuard
from epaopt.sizing.evaluation.sensitivity.tight_rows import DRY, TightRows
from epaopt.sizing.planning.horizon import WAIVERS, Horizon, Requirement
from epaopt.sizing.planning.judging import Judge, RunIndex, rows_of

_MOST_ROWS = 8  # of a requirement's limits, the tightest that are modelled


class _NetworkTables(NamedTuple):
    coefficients: HeadLossCoefficients
    lineariser: Lineariser


class ProbeTables:
    """What every probe reads. Workers can share it."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self.run_index = RunIndex(horizon)
        by_space = {each.stated.space: each.stated for each in horizon.phases}
        tables = {
            space: _NetworkTables(
                HeadLossCoefficients(space.pipe_sizes), Lineariser(space.network, study.tariff)
            )
            for space, study in by_space.items()
        }
        self.by_phase = [tables[each.stated.space] for each in horizon.phases]


class _ProbedRun(NamedTuple):
    run: CaseRun
    recorder: Recorder
    tight_rows: TightRows
    is_own: Bools
    """By margin, whether it bears on the requirement."""


class Standing:
    """How a design stands with one requirement, in the worst of its runs."""

    def __init__(self, design: Ints, margin: float, linearised: "_Linearised | None" = None) -> None:
        self.design = design
        self.margin = margin
        self._linearised = linearised

    @property
    def passes(self) -> bool:
        return self.margin >= 0

    def model(self, moves: Moves) -> LinearModel | None:
        """The effect of each move on its tightest limits. None where derivatives mean nothing."""
        return self._linearised.model(moves) if self._linearised else None


class _Linearised:
    def __init__(
        self,
        tables: _NetworkTables,
        probed: _ProbedRun,
        linear: LinearRun,
        by_step: Floats,
        coefficients: Floats,
    ) -> None:
        self._tables = tables
        self._probed = probed
        self._linear = linear
        self._by_step = by_step
        self._coefficients = coefficients

    @cached_property
    def _tightest(self) -> tuple[Ints, Ints, Floats]:
        """The rows, their steps and their margins, in order of step."""
        tight_rows = self._probed.tight_rows
        no_guard = StallGuard(len(self._tables.lineariser.network.pumps))
        margins = tight_rows.smoothed(
            self._linear, self._by_step, no_guard, np.zeros(len(self._by_step), bool)
        )
        is_modelled = np.zeros(margins.shape[1], dtype=bool)
        is_modelled[np.flatnonzero(self._probed.is_own[:BALANCE_ROW])] = True
        margins[:, ~is_modelled] = NO_LIMIT
        rows, steps = tight_rows.choose(self._linear, margins, _MOST_ROWS)
        in_order = np.argsort(steps, kind="stable")
        return rows[in_order], steps[in_order], margins[steps, rows][in_order]

    def model(self, moves: Moves) -> LinearModel:
        rows, steps, margins = self._tightest
        linear = self._linear
        readings = self._probed.tight_rows.readings(linear, self._coefficients, rows, steps)
        changes = self._tables.coefficients.changes(moves)
        effect = np.zeros((len(rows), changes.moves), dtype=np.float32)
        topology = self._tables.lineariser.topology
        running_cost = effects(topology, linear.steps, linear.states, readings, changes, effect)
        return LinearModel(margins, np.nan_to_num(effect), running_cost)


class Probe:
    """It makes only the runs of its requirement, in one thread."""

    def __init__(self, tables: ProbeTables, judge: Judge, requirement: Requirement) -> None:
        self.requirement = requirement
        self.designs = 0
        self._tables = tables
        self._judge = judge
        self._indices = tables.run_index.of(requirement)
        self._probed: dict[int, _ProbedRun] = {}

    def passes(self, design: Ints) -> bool:
        return self.standing(design, linearises=False).passes

    def standing(self, design: Ints, linearises: bool = True) -> Standing:
        """A design that breaks a rule meets no requirement."""
        self.designs += 1
        tables = self._tables
        requirement = self.requirement
        if broken_rules := tables.horizon.study.rules.violations(design[None])[0]:
            return Standing(design, -float(broken_rules))
        if not self._indices:
            return Standing(design, 0.0)
        runs = self._judge.runs_of(requirement.phase, design, with_waivers=requirement.kind == WAIVERS)
        worst = self._indices[0]
        if len(self._indices) > 1:
            worst = min(self._indices, key=lambda index: runs[index].margins().min())
        probed = self._probed_run(worst, runs[worst])
        series = probed.recorder.run(probed.run.case.most_steps)
        by_step = probed.run.margins_by_step(series)
        margin = float(by_step[:, probed.is_own].min(initial=NO_LIMIT))
        if requirement.is_a_place and series.worst >= Balance.UNBALANCED:
            return Standing(design, FAILED_MARGIN)
        if not linearises or series.worst >= Balance.UNBALANCED or margin <= DRY:
            return Standing(design, margin)

        own = tables.by_phase[requirement.phase]
        coefficients = own.coefficients.of(design)
        is_laid = tables.horizon.space_in(requirement.phase).pipe_sizes.pipes(design).diameter > 0
        context = RunContext(
            probed.run.simulation, coefficients, is_laid, is_base=worst == 0, closed_pipe=None
        )
        linear = own.lineariser.linearise(series, context)
        return Standing(design, margin, _Linearised(own, probed, linear, by_step, coefficients))

    def _probed_run(self, index: int, run: CaseRun) -> _ProbedRun:
        if index not in self._probed:
            lineariser = self._tables.by_phase[self.requirement.phase].lineariser
            recorder = run.simulation.recorder([*run.wanted, *lineariser.wanted])
            is_own = rows_of(self.requirement, run)
            self._probed[index] = _ProbedRun(run, recorder, TightRows(lineariser, run.case), is_own)
        return self._probed[index]
