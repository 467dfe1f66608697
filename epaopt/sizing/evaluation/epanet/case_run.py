"""An EPANET run of one case, with its readings turned into margins."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits.limit import Limit
from epaopt.limits.pressure_class import PressureClass
from epaopt.limits.pumps import StateLimit
from epaopt.network.codes import Link, Node
from epaopt.network.conditions import Incident
from epaopt.network.hydraulics import Balance, Recorder, Series, Wanted, tables_of, time_shares
from epaopt.network.simulation import Simulation
from epaopt.network.zones import NO_WATER
from epaopt.sizing.cases.case import KINDS, Case
from epaopt.sizing.evaluation import resilience
from epaopt.sizing.evaluation.epanet.full_tanks import FullTanks, is_in_trouble
from epaopt.sizing.evaluation.evaluator import FAILED_MARGIN, NO_LIMIT
from epaopt.sizing.evaluation.tariff import Bill, PumpingLog, Tariff, pumping_readings

_WARNING_MARGIN = -0.1
"""The margin of the balance at a step that ends worse than the case allows."""
ROUNDING = 1e-9
"""Added to every margin: 10 nanometres of head. A junction at just its limit may read that far below it."""
BALANCE_ROW = -1
"""The last of a run's margins is of no limit, but of how well EPANET balanced the network."""
_IS_FINAL_ONLY = np.array([limit.only_at_the_end for limit in KINDS])
_ALIKE = 1e-7
"""Margins this close differ only by noise. Of such steps, the first is reported as the worst."""


@dataclass(frozen=True)
class SimulationResult:
    """All that is reported of one cold run, or of the envelope of a load case's runs."""

    case: Case
    margins: Floats
    """By row, the least of any step; and last, that of the solver's balance."""
    worst_reading: Floats
    """By row, the reading at its worst step."""
    worst_bound: Floats
    """By row, the bound at that step."""
    worst_time: Ints
    """By margin, the time of that step."""
    balance: Balance
    """The worst end of any step's solve."""
    least_pressure: Floats
    """By node, like the next; NaN if it is always cut off."""
    peak_pressure: Floats
    peak_flow: Floats
    peak_velocity: Floats
    resilience: Floats
    """The three measures, in the order of `resilience.MEASURES`."""
    times: Ints
    cut_off: dict[int, Bools]
    """For each node that goes without water or is never joined to a source, the steps at which that is so."""
    incidents: list[Incident] = field(default_factory=list)
    """The incidents that the margins come from. Empty unless this is an envelope."""
    source: Ints | None = None
    """By margin, its place among those."""

    @property
    def limit_margins(self) -> Floats:
        """The margins of the rows alone."""
        return self.margins[:BALANCE_ROW]

    @property
    def balances_well_enough(self) -> bool:
        """Whether EPANET balanced the run with no warning that the case does not allow."""
        return bool(self.margins[BALANCE_ROW] >= 0)

    @property
    def is_solved(self) -> bool:
        """Whether EPANET balanced the run at all. If not, nothing is known of its limits."""
        return self.balance < Balance.UNBALANCED

    def in_case(self, row: int) -> str:
        """Words that name the run of a margin, to end a sentence with."""
        return self.case.with_incident(self.incident(row))

    def incident(self, row: int) -> Incident:
        return self.case.conditions.incident if self.source is None else self.incidents[self.source[row]]


class History(NamedTuple):
    """Every step of one run. Each table has a row for each, and holds until the same `CaseRun` runs again."""

    series: Series
    """The whole record. It begins with the readings of the limits."""
    pressure: Floats
    """NaN at a junction that is cut off."""
    is_dry: Bools
    """By node, whether it is cut off while it wants water."""
    demand: Floats
    flow: Floats
    velocity: Floats
    power: Floats
    """By pump."""


class CaseRun:
    """A case, with the simulation that runs it.

    `margins`, `bill`, `history` and `simulate` each make a cold run of the design that the simulation has,
    and record only what they need.
    """

    def __init__(self, simulation: Simulation, case: Case) -> None:
        self.simulation = simulation
        self.case = case
        self._final_step_rows = np.flatnonzero(_IS_FINAL_ONLY[case.rows.kind])
        self._link_rows = np.flatnonzero(case.on_links)
        self._class_rows = np.flatnonzero(case.of_kind(PressureClass))
        self._rows_by_size = np.flatnonzero(case.rows.bands >= 0)
        self._state_rows = np.flatnonzero(case.of_kind(StateLimit))
        # The limits on something that takes the whole run to read, such as a mean.
        self._whole_run_rows: list[tuple[Limit, Ints]] = []
        for kind, limit in enumerate(KINDS):
            if limit.spans_the_run:
                rows = np.flatnonzero(case.rows.kind == kind)
                if len(rows):
                    self._whole_run_rows.append((limit, rows))
        # The tanks' heads are recorded only to excuse a pump or a valve that feeds a full one.
        tanks = simulation.network.tanks
        self._tanks = tanks if len(self._state_rows) else tanks[:0]

    @property
    def wanted(self) -> Wanted:
        """What a series must begin with, to be held against the limits."""
        return [*self.case.wanted, (Node.HEAD, self._tanks)]

    def margins(self) -> Floats:
        """The least margin of each row over a new run, and then that of the balance."""
        return np.asarray(self.margins_by_step(self._limit_recorder.run(self.case.most_steps)).min(axis=0))

    def bill(self, tariff: Tariff) -> Bill:
        """The bill for a day's pumping, from a new run."""
        series = self._pumping_recorder.run(self.case.most_steps)
        pumps = len(self.simulation.network.pumps)
        power, pumped, stored = np.split(np.nan_to_num(series.readings), [pumps, 2 * pumps], axis=1)
        return tariff.bill(PumpingLog(series.times, power, pumped, stored))

    def history(self, already_run: bool = False) -> History:
        """All the readings of a new run. A snapshot that was `already_run` is only read."""
        if already_run and not self.simulation.duration:
            series = self._full_recorder.read_snapshot()
        else:
            series = self._full_recorder.run(self.case.most_steps)
        *_, pressure, demand, flow, velocity, power = tables_of(series, self._everything)
        velocity[:, self.simulation.is_absent] = np.nan
        is_dry = pressure == NO_WATER
        pressure[is_dry] = np.nan
        return History(series, pressure, is_dry, demand, flow, velocity, power)

    def simulate(self, history: History | None = None) -> SimulationResult:
        """The result of a new run, or of the one that is given."""
        network = self.simulation.network
        case = self.case
        series, pressure, dry, demand, flow, velocity, _ = history or self.history()
        by_step = self.margins_by_step(series)
        least = by_step.min(axis=0)
        worst = np.zeros(len(least), dtype=np.int64)  # by margin, its step
        if len(by_step) > 1:
            worst = (by_step <= least + _ALIKE * (least > 0)).argmax(axis=0)
        head = network.elevation + pressure / network.units.pressure_per_head
        times = series.times + (case.conditions.at or 0)

        balance = series.worst
        never_joined = np.zeros(len(network.node_ids), dtype=bool)
        if balance < Balance.CUT_SHORT:
            never_joined = np.asarray((np.isnan(pressure) & ~dry).all(axis=0))
            if case.conditions.is_static:  # with next to no flow, EPANET may never reach its accuracy
                balance = Balance.BALANCED
        ever_cut_off = np.flatnonzero(dry.any(axis=0) | never_joined)

        return SimulationResult(
            case=case,
            margins=least,
            worst_reading=_at_steps(self.readings(series), worst[:-1]),
            worst_bound=_at_steps(self._bounds_at(series.times), worst[:-1]),
            worst_time=times[worst],
            balance=balance,
            least_pressure=np.fmin.reduce(pressure),
            peak_pressure=np.fmax.reduce(pressure),
            peak_flow=np.abs(flow).max(axis=0),
            peak_velocity=np.fmax.reduce(velocity, initial=0.0),
            resilience=self._resilience(head, demand, flow, velocity),
            times=times,
            cut_off={int(node): dry[:, node] | never_joined[node] for node in ever_cut_off},
        )

    @cached_property
    def _limit_recorder(self) -> Recorder:
        return self.simulation.recorder(self.wanted)

    @cached_property
    def _pumping_recorder(self) -> Recorder:
        return self.simulation.recorder(pumping_readings(self.simulation.network))

    @cached_property
    def _full_recorder(self) -> Recorder:
        return self.simulation.recorder(self._everything)

    @cached_property
    def _everything(self) -> Wanted:
        network = self.simulation.network
        nodes = np.arange(len(network.node_ids))
        links = np.arange(len(network.link_ids))
        return [
            *self.wanted,
            (Node.PRESSURE, nodes),
            (Node.DEMAND, nodes),
            (Link.FLOW, links),
            (Link.VELOCITY, links),
            (Link.POWER, network.pumps),
        ]

    @cached_property
    def _full_tanks(self) -> FullTanks:
        return FullTanks(self.simulation.network, self.case.rows.element[self._state_rows])

    @cached_property
    def _resilience_terms(self) -> resilience.ResilienceTerms:
        return resilience.terms_of(self.simulation.network, self.case.required_head)

    def readings(self, series: Series) -> Floats:
        """By step and row, the reading that the bound is on.

        That is EPANET's own, but for a limit on the whole run, and for a pump or valve that a full tank
        excuses.
        """
        case = self.case
        states = self._state_rows
        readings = series.readings[:, : len(case)]
        may_be_excused = len(self._tanks) and is_in_trouble(readings[:, states]).any()
        if self._whole_run_rows or may_be_excused:
            readings = readings.copy()
        if may_be_excused:
            tank_heads = series.readings[:, len(case) : len(case) + len(self._tanks)]
            readings[:, states] = self._full_tanks.excused(readings[:, states], tank_heads)
        if self._whole_run_rows:
            network = self.simulation.network
            shares = time_shares(series.times, self.simulation.duration)
            for limit, rows in self._whole_run_rows:
                readings[:, rows] = limit.over_the_run(
                    network, case.rows.element[rows], readings[:, rows], shares
                )
        return readings

    def margins_by_step(self, series: Series, as_stated: bool = False) -> Floats:
        """By step, the margin of each row and then that of the balance.

        `as_stated` takes no notice of what is waived or lifted. If the run failed, its last step breaks every
        row.
        """
        case = self.case
        margins = np.full((len(series.times), len(case) + 1), FAILED_MARGIN)
        if series.balance[-1] == Balance.FAILED:
            margins[:-1] = 0
            return margins
        bounds = self.stated_bounds if as_stated else self._bounds_at(series.times)
        # A reading of NaN, as in a closed link, also gives NO_LIMIT.
        np.fmin((self.readings(series) - bounds) * case.rows.gain + ROUNDING, NO_LIMIT, out=margins[:, :-1])
        if len(self._final_step_rows):
            margins[:-1, self._final_step_rows] = NO_LIMIT
        if len(self._link_rows):
            is_absent = self.simulation.is_absent
            if is_absent.any():
                absent_rows = self._link_rows[is_absent[case.rows.element[self._link_rows]]]
                margins[:, absent_rows] = NO_LIMIT
        margins[:, -1] = (series.balance > case.worst_balance) * _WARNING_MARGIN
        return margins

    @property
    def stated_bounds(self) -> Floats:
        """By row, the bound with nothing waived or lifted."""
        return np.asarray(self._for_the_design(self.case.rows.stated[None])[0])

    def _bounds_at(self, times: Ints) -> Floats:
        return self._for_the_design(self.case.bounds_at(times))

    def _for_the_design(self, bounds: Floats) -> Floats:
        return self._with_sizes(self._with_classes(bounds))

    def _with_sizes(self, bounds: Floats) -> Floats:
        """The bounds with the limits for the sizes that are laid. A waiver still holds, if it is looser."""
        rows = self._rows_by_size
        if not len(rows):
            return bounds
        case = self.case
        own = case.stated_by_size(
            self.simulation.network, rows, self.simulation.nominal[case.rows.element[rows]]
        )
        is_waived = bounds[:, rows] > case.rows.stated[rows]
        bounds = bounds.copy()
        bounds[:, rows] = np.where(is_waived, np.maximum(bounds[:, rows], own), own)
        return bounds

    def _with_classes(self, bounds: Floats) -> Floats:
        """The bounds with the pressure classes of the pipes that are laid, in place of the best on offer."""
        rating = self.simulation.rating
        if rating is not None:
            bounds = bounds.copy()
            bounds[:, self._class_rows] = rating[self.case.rows.element[self._class_rows]]
        return bounds

    def _resilience(self, head: Floats, demand: Floats, flow: Floats, velocity: Floats) -> Floats:
        """The least of each measure over the steps. The static case does not count, and gives infinity."""
        if self.case.conditions.is_static:
            return np.full(3, np.inf)
        network = self.simulation.network
        is_laid = network.is_pipe & ~np.isnan(velocity).all(axis=0)  # one that never opens is no other path
        uniformity = np.empty((3, len(network.node_ids)))
        resilience.fill_uniformity(network.ends, self.simulation.pipes.diameter * is_laid, uniformity)
        pump_flow = np.ascontiguousarray(flow[:, network.pumps])
        least = np.full(3, np.inf)
        for step in range(len(head)):
            resilience.update_least(
                least, self._resilience_terms, uniformity[0], head[step], demand[step], pump_flow[step]
            )
        return least


def _at_steps(table: Floats, steps: Ints) -> Floats:
    """Each column of a table at its own step. A table of one line serves for every step."""
    if len(table) == 1:
        return np.array(table[0])
    return table[steps, np.arange(len(steps))]


def least_resilience(run_results: list[SimulationResult]) -> Floats:
    """The least of each measure over all load cases. An index is 0 if there is never any demand."""
    least: Floats = np.min([run_result.resilience for run_result in run_results], axis=0)
    return np.nan_to_num(least, posinf=0.0)
