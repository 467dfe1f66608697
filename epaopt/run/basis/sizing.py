"""The part of the design basis that says what a design was asked to do."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats
from epaopt.errors import amount, many
from epaopt.limits import KEYS
from epaopt.limits.by_size import SizeBands
from epaopt.limits.levels import MinLevel
from epaopt.limits.limit import Limit
from epaopt.network.model import Network
from epaopt.network.units import Quantity, clock_time, short
from epaopt.results import BASE_CASE
from epaopt.sidecar.groups import Grouping
from epaopt.sidecar.limits import LoadCase
from epaopt.sidecar.situation import Growth, factors_by_node
from epaopt.sidecar.sizing import Sizing
from epaopt.sidecar.stated_limits import size_bands, stated
from epaopt.sizing.decisions.pipes.options import existing_pipes
from epaopt.sizing.explanation.name_lists import long_list, pipe_list
from epaopt.task.objectives import requirement

_MOST_VALUES = 8  # of one limit that are listed; of more, only the range is given
_GROUPINGS = {
    Grouping.STREETS: "The pipes of each street, between intersections, sources, pumps and valves",
    Grouping.TAGS: "The pipes that have the same tag",
}
_SPELT_OUT = {"min": "Minimum", "max": "Maximum", "headloss": "head loss"}  # the words in a limit's key


class _PlaceKind(NamedTuple):
    """A kind of node or link at which values are set."""

    noun: str
    is_member: Bools  # by node or link, like `ids`
    ids: list[str]


def works_facts(network: Network, settings: Sizing) -> Iterator[tuple[str, str]]:
    """What may be done with which pipes, and whether pumping is priced."""
    not_sized = {*existing_pipes(settings), *settings.ordered}
    named = np.flatnonzero(network.is_pipe).tolist() if settings.pipes is None else settings.pipes
    yield "Sized as new", pipe_list(network, (pipe for pipe in named if pipe not in not_sized))
    if settings.previous:
        yield "Earlier revision", settings.previous.name
        yield "Ordered, and so of its sizes", pipe_list(network, settings.ordered)
    yield "May be left out", pipe_list(network, settings.optional)
    narrower = ", also by narrower ones" if settings.allow_narrower else ""
    yield f"May be replaced{narrower}", pipe_list(network, settings.replace)
    yield "May be twinned", pipe_list(network, settings.parallel)
    for entry in settings.clean:
        price = f"{amount(entry.cost, settings.currency)} a {network.units.name(Quantity.LENGTH)}"
        name = f"May be cleaned to a roughness of {entry.roughness:g}, for {price}"
        yield name, pipe_list(network, entry.pipes)
    for group in settings.groups:
        if isinstance(group, Grouping):
            yield "Of one size", _GROUPINGS[group]
        else:
            yield "Of one size", pipe_list(network, group)
    if settings.site_cost:
        yield "Charged for each site", amount(settings.site_cost, settings.currency)
    if energy := settings.energy:
        if energy.price == "model":
            price = "the model's tariffs"
        else:
            price = f"{amount(energy.price, settings.currency)} a kWh"
        discount = f"discounted by {energy.discount_rate:.1%} a year"
        yield "Pumping counted", f"{energy.years:g} years at {price}, {discount}"


def plan_facts(network: Network, settings: Sizing) -> Iterator[tuple[str, str]]:
    """The money that there is, and what counts for most."""
    if settings.budget is not None:
        yield "Budget", amount(settings.budget, settings.currency)
    for phase in settings.phases:
        budget = (
            "no budget" if phase.budget is None else f"a budget of {amount(phase.budget, settings.currency)}"
        )
        yield (
            f"Phase '{phase.name}'",
            f"{_demands(network, phase.demand_factor)}; in year {phase.year:g}; {budget}",
        )
    if settings.phases:
        yield "Discount rate", f"{short(100 * settings.discount_rate)}% a year"
    if settings.is_a_plan and settings.priorities:
        weights = np.ones(len(network.node_ids))
        weights[list(settings.priorities)] = list(settings.priorities.values())
        nodes = _PlaceKind("node", network.is_junction | network.is_tank, network.node_ids)
        yield "Priorities", _values_by_place(weights, "times", nodes)


def load_case_facts(network: Network, settings: Sizing) -> Iterator[tuple[str, str]]:
    """The demands and closures of each load case."""
    yield BASE_CASE, "The model as it stands"
    for case in settings.load_cases:
        yield case.name, "; ".join(_load_case_clauses(network, case))


def limit_facts(network: Network, settings: Sizing) -> Iterator[tuple[str, str]]:
    """The value of each limit, by load case where those differ; and then the rules of the whole design."""
    for key, limit in KEYS.items():
        cases_by_text = defaultdict(list)
        for case in (None, *settings.load_cases):
            cases_by_text[_limit_in_words(network, settings, case, limit)].append(
                case.name if case else BASE_CASE
            )
        name = " ".join(_SPELT_OUT.get(word, word) for word in key.split("_"))
        for text, cases in cases_by_text.items():
            in_cases = f" ({', '.join(cases)})" if len(cases_by_text) > 1 else ""
            yield name + in_cases, text
    yield from _rules(network, settings)


def _limit_in_words(network: Network, settings: Sizing, case: LoadCase | None, limit: Limit) -> str:
    unit = network.units.name(limit.quantity)
    values = stated(limit.name, network, settings, case, case.fire_flows if case else ())
    by_size = size_bands(limit.name, network, settings, case) if limit.can_go_by_size else {}
    clauses = []
    for bands, holds in by_size.items():
        values[holds] = np.nan
        pipes = pipe_list(network, np.flatnonzero(holds & network.is_pipe))
        clauses.append(f"{_bands_in_words(network, bands, unit)}, in {pipes}")
    clauses.append(_values_by_place(values, unit, _places_of(limit, network)))
    return "; ".join(filter(None, clauses))


def _load_case_clauses(network: Network, case: LoadCase) -> Iterator[str]:
    conditions = case.conditions(network)
    unit = network.units.flow
    yield _demands(network, case.demand_factor)
    if conditions.at is not None:
        yield f"at {clock_time(conditions.at)}"
    if case.tank_start:
        levels = network.at_tanks(np.array(case.tank_start))
        length = network.units.name(Quantity.LENGTH)
        yield f"the level at the start is {_values_by_place(levels, length, _tanks(network))}"
    elif conditions.at is not None and len(network.tanks):
        yield "with the tanks at their initial levels"
    if case.refill:
        yield "every tank ends no lower than it started"
    if conditions.extra_demand:
        extras = (f"{short(flow)} {unit} at {name}" for name, flow in conditions.extra_demand.items())
        yield f"also {long_list(extras)}"
    if case.closed:
        yield f"closed: {_link_list(network, case.closed)}"
    if case.fails_open:
        yield f"stuck open: {_link_list(network, case.fails_open)}"
    if fires := case.fire_flows:
        flows = np.full(len(network.node_ids), np.nan)
        flows[list(fires)] = list(fires.values())
        yield f"a fire at each hydrant in turn: {_values_by_place(flows, unit, _junctions(network))}"
    if case.each_closed:
        yield f"each closed in turn: {_link_list(network, case.each_closed)}"


def _demands(network: Network, factor: float | list[Growth]) -> str:
    if not isinstance(factor, list):
        return f"Demands times {factor:g}"
    factors = factors_by_node(factor, network)
    return f"Demands by district: {_values_by_place(factors, 'times', _junctions(network))}"


def _rules(network: Network, settings: Sizing) -> Iterator[tuple[str, str]]:
    least = stated("min_diameter", network, settings)
    yield "Minimum diameter", _values_by_place(least, network.units.name(Quantity.DIAMETER), _pipes(network))
    if settings.surge:
        fixed = f"{short(settings.surge.pressure)} {network.units.pressure}"
        added = f"{settings.surge.share:.0%}" if settings.surge.share else fixed
        yield "Surge", f"{added} is added to each pressure before its class is checked"
    if settings.taper == "everywhere":
        yield "Taper", "No new pipe is larger than what feeds it, along branches or in loops"
    elif settings.taper:
        yield "Taper", "Along a branch, no new pipe is larger than the one that feeds it"
    if settings.max_sizes:
        yield "Sizes", f"At most {settings.max_sizes} inner diameters"
    yield "Required", ", ".join(requirement(name, bound) for name, bound in settings.require.items())
    if network.pressure_driven:
        demand = "Must be met in full" if settings.full_demand else "May fall short where the pressure is low"
        yield "Demand", demand
    if settings.existing_violations == "no_worse":
        yield "Where the file breaks a limit", "The design need only be no worse"
    else:
        yield "Where the file breaks a limit", "The design meets it"


def _link_list(network: Network, links: list[int]) -> str:
    """The pipes among these links, and then the pumps and valves."""
    is_pipe = network.is_pipe
    machines = [network.link_ids[link] for link in links if not is_pipe[link]]
    named = long_list(f"{network.link_noun(name)} {name}" for name in machines)
    return ", and ".join(filter(None, [pipe_list(network, (link for link in links if is_pipe[link])), named]))


def _bands_in_words(network: Network, bands: SizeBands, unit: str) -> str:
    diameter = network.units.name(Quantity.DIAMETER)
    pairs = zip(bands.limits, bands.up_to, strict=False)
    smaller = ", ".join(f"{short(limit)} {unit} up to {short(size)} {diameter}" for limit, size in pairs)
    return f"{smaller}, and {short(bands.limits[-1])} {unit} above that"


def _values_by_place(values: Floats, unit: str, places: _PlaceKind) -> str:
    """Each value and where it is set, the commonest first. `values` has NaN where none is set."""
    distinct, counts = np.unique(values[places.is_member & ~np.isnan(values)], return_counts=True)
    if len(distinct) > _MOST_VALUES:
        span = f"{short(distinct[0])} to {short(distinct[-1])} {unit}"
        return f"{span}, set one by one at {many(int(counts.sum()), places.noun)}"
    total = int(places.is_member.sum())
    clauses = []
    for value in distinct[np.argsort(-counts, kind="stable")]:
        names = [places.ids[place] for place in np.flatnonzero(places.is_member & (values == value))]
        where = f"every {places.noun}" if len(names) == total else many(len(names), places.noun)
        if len(names) <= total / 2:
            where += f" ({long_list(names)})"
        clauses.append(f"{short(value)} {unit} at {where}")
    return "; ".join(clauses)


def _places_of(limit: Limit, network: Network) -> _PlaceKind:
    if limit.on_links:
        return _pipes(network)
    if isinstance(limit, MinLevel):
        return _tanks(network)
    return _junctions(network)


def _pipes(network: Network) -> _PlaceKind:
    return _PlaceKind("pipe", network.is_pipe, network.link_ids)


def _tanks(network: Network) -> _PlaceKind:
    return _PlaceKind("tank", network.is_tank, network.node_ids)


def _junctions(network: Network) -> _PlaceKind:
    return _PlaceKind("junction", network.is_junction, network.node_ids)
