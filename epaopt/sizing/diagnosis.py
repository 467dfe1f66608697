"""Why nothing is feasible: for certain, where that can be shown, or else only as far as the search went."""

from ctypes import c_double
from itertools import compress

import numpy as np

from epaopt.arrays import Ints
from epaopt.errors import InfeasibleError, some
from epaopt.network.codes import Link, LinkKind, Node, Time
from epaopt.network.hydraulics import Balance, record
from epaopt.network.model import Network
from epaopt.network.reading import parts, supplied
from epaopt.network.units import Quantity
from epaopt.sizing.limits import Case, Check
from epaopt.sizing.readings import broken, in_case, reading
from epaopt.sizing.study import Study

_MOST_LINES = 10
_CERTAIN = "No design can meet the limits. This is certain:"


def refuse_if_impossible(study: Study) -> None:
    """The checks that need no search."""
    for check in (_contradictions, _cut_off, _above_every_source):
        reasons = [
            reason + in_case(case.conditions.name) for case in study.cases for reason in check(study, case)
        ]
        if reasons:
            raise _error(_CERTAIN, reasons)


def nothing_found(study: Study, nearest: Ints) -> InfeasibleError:
    if reasons := _beyond_any_size(study):
        return _error(_CERTAIN, reasons)
    reasons = [each.text for each in broken(study.network, study.epanet().survey(nearest))]
    heading = (
        "No design was found that meets the limits. One may exist: a longer --time-limit, other sizes or "
        "more pipes to size could find it. In the nearest design:"
    )
    own = [] if study.start is None else study.epanet().survey(study.start)
    if unsolved := broken(study.network, [each for each in own if each.balance >= Balance.UNBALANCED]):
        heading = f"Even with the file's own sizes, {unsolved[0].text}. Mend the model first.\n{heading}"
    return _error(heading, reasons)


def _error(heading: str, reasons: list[str]) -> InfeasibleError:
    more = [f"  ... and {len(reasons) - _MOST_LINES:,} more"] if len(reasons) > _MOST_LINES else []
    return InfeasibleError("\n".join([heading, *(f"  {reason}" for reason in reasons[:_MOST_LINES]), *more]))


def _bounds(case: Case, *checks: Check) -> dict[int, float]:
    """By element, the highest bound among these checks."""
    rows = np.flatnonzero(np.isin(case.check, checks))
    return {int(case.element[row]): float(case.bound[row]) for row in rows[np.argsort(case.bound[rows])]}


def _contradictions(study: Study, case: Case) -> list[str]:
    network, unit = study.network, study.network.units.name(Quantity.PRESSURE)
    most = _bounds(case, Check.MAX_PRESSURE)
    return [
        f"Node {network.node_ids[node]} must have at least {least:g} {unit} and at most {most[node]:g} {unit}"
        for node, least in _bounds(case, Check.MIN_PRESSURE, Check.FULL_DEMAND_PRESSURE).items()
        if least > most.get(node, np.inf)
    ]


def _cut_off(study: Study, case: Case) -> list[str]:
    network = study.network
    controlled = np.array([name in network.controlled_links for name in network.link_ids])
    usable = network.is_open | controlled | study.choices.may_close | ~network.is_pipe
    usable[case.conditions.closed_links(network)] = False
    if network.has_inflow.any():
        return []
    nodes = [node for node in _bounds(case, Check.MIN_PRESSURE) if network.has_demand[node]]
    dry, cause = ~supplied(network, usable), " by closed pipes"
    if not dry[nodes].any():
        idle = [pump for pump in _idle_pumps(network) if not controlled[pump]]
        empty = network.tanks[network.initial_level <= network.min_level]
        usable[idle] = False
        part = parts(network, usable)
        dry = ~np.isin(part, part[np.setdiff1d(np.flatnonzero(~network.is_junction), empty)])
        facts = [
            f"pumps whose pattern never runs them ({some([network.link_ids[pump] for pump in idle])})",
            f"tanks that start empty ({some([network.node_ids[tank] for tank in empty])})",
        ]
        cause = ", but for " + " and ".join(compress(facts, (len(idle), len(empty))))
    return [
        f"Node {network.node_ids[node]} is cut off from every source{cause}" for node in nodes if dry[node]
    ]


def _idle_pumps(network: Network) -> list[int]:
    pumps = np.flatnonzero(network.link_kind == LinkKind.PUMP).tolist()
    with network.open() as project:
        return [
            pump
            for pump, pattern in zip(pumps, project.values(Link.SPEED_PATTERN, pumps), strict=True)
            if pattern and not project.get("EN_getaveragepatternvalue", int(pattern), returns=[c_double])[0]
        ]


def _above_every_source(study: Study, case: Case) -> list[str]:
    """Where no pump or inflow adds head, no node is higher than the sources are at the start."""
    network, units = study.network, study.network.units
    sources = np.flatnonzero(~network.is_junction)
    with case.conditions.open(network) as project:
        project.set_time(Time.DURATION, 0)
        series, (heads,) = record(project, [(Node.HEAD, sources)])
    if series.worst is Balance.FAILED:
        return []
    lifts = network.link_kind == LinkKind.PUMP
    part = parts(network, ~lifts)
    highest = np.full(part.max() + 1, -np.inf)
    np.maximum.at(highest, part[sources], heads[0])
    fed = [network.node_index[name] for name, flow in case.conditions.extra_demand.items() if flow < 0]
    breakers = network.ends[network.link_kind == LinkKind.PRESSURE_BREAKER].ravel()
    raised = np.r_[
        network.ends[lifts, 1], np.flatnonzero(network.has_inflow | network.has_emitter), breakers, fed
    ]
    highest[part[raised.astype(int)]] = np.inf
    most = (highest[part] - network.elevation) * units.pressure_per_head
    least, unit = _bounds(case, Check.MIN_PRESSURE, Check.FULL_DEMAND_PRESSURE), units.name(Quantity.PRESSURE)
    return [
        f"Node {network.node_ids[node]} needs a head above every source: with no loss at all it would have "
        f"{most[node]:.4g} {unit}, {least[node] - most[node]:.3g} {unit} below the minimum "
        f"({least[node]:g} {unit})"
        for node in sorted(least, key=lambda node: most[node] - least[node])
        if -np.inf < most[node] < least[node]
    ]


def _beyond_any_size(study: Study) -> list[str]:
    """A branch carries a known flow, so its limits, and the pressures of a tree, depend on sizes alone."""
    if study.model is None:
        return []
    choices, skeleton, epanet = study.choices, study.model.skeleton, study.epanet()
    on_branch = np.isin(np.arange(len(study.network.link_ids)), skeleton.link[skeleton.chain_start[-1] :])
    is_tree = (
        on_branch.all() and not study.network.has_inflow.any() and (study.model.snapshots.demand >= 0).all()
    )
    uniform = [epanet.survey(np.minimum(option, choices.largest())) for option in range(choices.counts.max())]
    reasons = []
    for surveys in zip(*uniform, strict=True):
        case, margins = surveys[0].case, np.array([survey.margins[:-1] for survey in surveys])
        if any(survey.balance > Balance.UNSTABLE for survey in surveys):
            continue
        alone = np.zeros(len(case), dtype=bool)
        alone[case.on_links] = on_branch[case.element[case.on_links]]
        # Unless an option is smoother than a wider one, the widest pipes give a tree its best pressures.
        alone |= (
            is_tree & (case.check == Check.MIN_PRESSURE) & (np.ptp(choices.roughnesses, axis=1) == 0).all()
        )
        rows, best = np.flatnonzero(alone & (margins.max(axis=0) < 0)), margins.argmax(axis=0)
        reasons += [
            f"{reading(study.network, surveys[best[row]], row).text}, even with the best of the sizes"
            for row in rows[np.argsort(margins.max(axis=0)[rows])]
        ]
    return reasons
