"""What the owner of a network should be told about a study, whatever its design turns out to be."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epaopt.errors import some
from epaopt.limits.levels import MinLevel
from epaopt.network.codes import LinkKind
from epaopt.network.hydraulics import Balance
from epaopt.network.marks import marked_products
from epaopt.network.model import EXTRA_TRIALS
from epaopt.network.patterns import missed_extremes, peak_demand
from epaopt.network.units import clock_time, short
from epaopt.sidecar.limits import LoadCase
from epaopt.sidecar.situation import factors_by_node
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.pipes.options import new_pipes
from epaopt.sizing.study import Study

_MOST_PLACES = 4  # in one sentence
_AT_THE_PEAK = 0.99  # of the peak demand: a load case with that much covers it


class PeakNote(NamedTuple):
    """What is said of a peak of demand that the model's own run misses."""

    sentence: str
    is_covered: bool  # by a load case


def about_the_study(study: Study, settings: Sizing) -> Iterator[str]:
    """Warnings of what in the model or the sidecar may not do as the user expects."""
    network = study.network
    has_added_demand = any(case.drawing or case.fire_flows for case in settings.load_cases)
    if not (network.draws_water.any() or has_added_demand):
        yield "No junction has any demand, so the pipes are sized for no customers."
    elif all(np.isnan(case.required_head).all() for case in study.cases):
        held = "are only kept from turning negative" if settings.safeguards else "may fall without bound"
        yield f"No min_pressure is set, so pressures {held}."
    if any(case.worst_balance is Balance.UNSTABLE for case in study.cases):
        text = "EPANET does not balance the file's own design within its trials."
        if network.stops_unbalanced:
            text += f" It was given {EXTRA_TRIALS} more, in place of UNBALANCED STOP."
        yield text
    if settings.existing_violations == "no_worse" and settings.start == "scratch":
        yield "With start: scratch there is no design to be no worse than, so every limit holds in full."
    untwinned = [network.link_ids[pipe] for pipe in settings.parallel if pipe not in study.pipe_sizes.twin_of]
    if untwinned:
        names = some(untwinned)
        yield f"Pipe {names} is closed in the file or has no source, so no pipe was offered beside it."
    for case in study.cases:
        if case.is_never_supplied:
            yield f"No junction with demand can get water{case.in_case}, so that case tests nothing."
    if study.was_never_designed:
        yield (
            "The file's diameters give pressures that no network could have, so they were taken for those "
            "with which the pipes were drawn, and not for a design. Nothing is waived or compared."
        )
    yield from _about_patterns(study, settings)
    yield from _about_levels(study)
    yield from _about_optional_pipes(study, settings)
    yield from _about_limits_by_size(study, settings)
    yield from _about_idle_keys(study, settings)


def _about_limits_by_size(study: Study, settings: Sizing) -> Iterator[str]:
    """A warning of pipes that an earlier run judged by their nominal size, and this one by their bore."""
    has_bands = any((case.rows.bands >= 0).any() for case in study.cases)
    if not (has_bands and any(size.nominal for size in settings.catalog)):
        return
    network = study.space.original
    new = new_pipes(network, settings) | set(settings.optional)
    if names := some(name for name in marked_products(network.text) if network.link_index[name] not in new):
        yield (
            f"Pipe {names} is marked as new in the file, but here it is an existing pipe, so limits by size "
            "go by its bore. To judge it by its product's nominal size, name it under `pipes` alone."
        )


def _about_idle_keys(study: Study, settings: Sizing) -> Iterator[str]:
    """Warnings of what a load case asks for that changes nothing."""
    network = study.network
    for case in settings.load_cases:
        valves = [valve for valve in case.fails_open if network.link_kind[valve] == LinkKind.GENERAL_PURPOSE]
        if names := some(network.link_ids[valve] for valve in valves):
            yield (
                f"Valve {names} is a general-purpose valve. EPANET keeps it to its curve even when it is "
                f"open, so fails_open does not lessen its loss in load case '{case.name}'."
            )
        districts = case.demand_factor if isinstance(case.demand_factor, list) else []
        for district in districts:
            if not (network.has_demand | network.has_inflow)[district.nodes].any():
                yield (
                    f"In load case '{case.name}', the factor {short(district.factor)} is on junctions that "
                    "have no demand, so it changes nothing."
                )


def _about_optional_pipes(study: Study, settings: Sizing) -> Iterator[str]:
    """A warning of optional pipes that no option leaves out."""
    pipe_sizes = study.pipe_sizes
    always_laid = [
        study.network.link_ids[pipe]
        for pipe in settings.optional
        if pipe in pipe_sizes.options and pipe_sizes.diameters[pipe, 0]
    ]
    if always_laid:
        yield (
            f"Pipe {some(always_laid)} is optional, but its group has a pipe that is not. "
            "A group is laid as one, so it is laid too."
        )


def _about_patterns(study: Study, settings: Sizing) -> Iterator[str]:
    """Warnings of extremes of the patterns that no load case reaches."""
    moments = [case.at for case in settings.load_cases if case.at is not None]
    missed = missed_extremes(study.network, moments)
    for each in missed[:_MOST_PLACES]:
        time = clock_time(each.time)
        yield (
            f"The pattern for the {each.subject} goes to {each.factor:g} at {time}, which no load case "
            f"reaches. The design may fail then. To size for it, add a load case with `at: {time}`."
        )
    if others := dict.fromkeys(each.subject for each in missed[_MOST_PLACES:]):
        yield f"Nor does any reach the extremes of the patterns for the {some(others, _MOST_PLACES)}."


def _about_levels(study: Study) -> Iterator[str]:
    """A warning of a min_level below a tank's bottom. It may be a share, such as 0.25, read as a level."""
    network = study.network
    bottom = network.elevation + network.at_tanks(network.min_level)
    tanks = []
    for case in study.cases:
        rows = case.rows.where(case.of_kind(MinLevel))
        tanks += [network.node_ids[tank] for tank in rows.element[rows.stated < bottom[rows.element]]]
    if tanks:
        names = some(dict.fromkeys(tanks))
        yield (
            f"min_level is below the level at which tank {names} is empty, so it holds nothing there. "
            "For a share of a tank's range, write it as 25 %."
        )


def about_the_peak(study: Study, settings: Sizing) -> PeakNote | None:
    """A note on the peak of demand, if the model's own run misses it."""
    peak = peak_demand(study.network)
    if not peak.is_missed:
        return None
    facts = (
        f"The model as it stands reaches {short(peak.modelled_factor, 3)} times its base demand, but its "
        f"patterns peak at {short(peak.factor, 3)} times, at {clock_time(peak.time)}."
    )
    for case in settings.load_cases:
        factor = peak.modelled_factor if case.at is None else peak_demand(study.network, case.at).factor
        if factor * _least_factor(study, case) < _AT_THE_PEAK * peak.factor:
            continue
        if not (case.extra_demand or case.closed or case.fails_open or case.incidents(study.network)):
            return PeakNote(f"{facts} Load case '{case.name}' covers that.", is_covered=True)
    advice = "The design may fail then. To size for it, add the load case {name: peak, at: peak}."
    return PeakNote(f"{facts} {advice}", is_covered=False)


def _least_factor(study: Study, case: LoadCase) -> float:
    """The least that a load case multiplies any customer's demand by."""
    factors = factors_by_node(case.demand_factor, study.network)[study.network.has_demand]
    return float(min(factors, default=1.0))
