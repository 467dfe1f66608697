"""The limits that bind or are broken, in an engineer's words."""

import numpy as np

from epaopt.network.codes import LinkKind
from epaopt.network.hydraulics import Balance
from epaopt.network.model import Network
from epaopt.network.units import Quantity, clock_time
from epaopt.results import Reading
from epaopt.sidecar.sizing import BASE_CASE
from epaopt.sizing.epanet_evaluator import Survey
from epaopt.sizing.limits import Check

_CLOSE = 0.05  # of a margin: 0.5 m of head, 0.05 m/s, 0.15 m of tank level
_NO_WATER = -1e5  # of head; EPANET forces a demand through closed links, at an absurd loss
_GRADUAL = [check for check in Check if check not in (Check.FULL_DEMAND, Check.PUMP_OR_VALVE_WARNING)]
_STATES = {0: "cannot deliver the head", 5: "runs past the end of its curve", 6: "cannot deliver its flow"}
_WORDS = {  # what is read, in which unit, and what the bound is
    Check.MIN_PRESSURE: ("a pressure of", Quantity.PRESSURE, "minimum"),
    Check.MAX_PRESSURE: ("a pressure of", Quantity.PRESSURE, "maximum"),
    Check.FULL_DEMAND_PRESSURE: ("a pressure of", Quantity.PRESSURE, "pressure for full demand"),
    Check.FULL_DEMAND: ("an unmet demand of", Quantity.FLOW, "maximum"),
    Check.TANK_LEVEL: ("a final level of", Quantity.LENGTH, "level to end at"),
    Check.MIN_VELOCITY: ("a velocity of", Quantity.VELOCITY, "minimum"),
    Check.MAX_VELOCITY: ("a velocity of", Quantity.VELOCITY, "maximum"),
    Check.MAX_HEADLOSS: ("a head loss of", Quantity.HEADLOSS, "maximum"),
}
_UNBALANCED = {
    Balance.UNSTABLE: "EPANET needs extra trials to balance the network, and warns of it",
    Balance.UNBALANCED: "EPANET cannot balance the network",
    Balance.FAILED: "EPANET cannot solve the network",
}


def broken(network: Network, surveys: list[Survey]) -> list[Reading]:
    """The worst first. If a run did not balance, that is all that is known of it."""
    unsolved = [_unbalanced(network, survey) for survey in surveys if survey.margins[-1] < 0]
    rows = [
        (margin, survey, row)
        for survey in surveys
        if survey.balance < Balance.UNBALANCED
        for row, margin in enumerate(survey.margins[:-1])
        if margin < 0
    ]
    return unsolved + [
        reading(network, survey, row) for _, survey, row in sorted(rows, key=lambda each: each[0])
    ]


def binding(network: Network, surveys: list[Survey], *, at_least_one: bool) -> list[Reading]:
    """The limits that are only just met, the tightest first."""
    rows = [
        (survey.margins[row], survey, int(row))
        for survey in surveys
        for row in np.flatnonzero(np.isin(survey.case.check, _GRADUAL) & (survey.margins[:-1] >= 0))
    ]
    rows.sort(key=lambda each: each[0])
    close = max(sum(margin < _CLOSE for margin, _, _ in rows), at_least_one)
    return [reading(network, survey, row) for _, survey, row in rows[:close]]


def reading(network: Network, survey: Survey, row: int) -> Reading:
    case = survey.case
    check, element, on_link = Check(case.check[row]), case.element[row], case.on_links[row]
    name = (network.link_ids if on_link else network.node_ids)[element]
    value: float | None = None
    bound: float | None = None
    if check is Check.PUMP_OR_VALVE_WARNING:
        noun = "Pump" if network.link_kind[element] == LinkKind.PUMP else "Valve"
        state = _STATES.get(int(survey.worst_reading[row]), "cannot deliver its pressure")
        text = f"{noun} {name} {state}, which is a new EPANET warning"
    else:
        offset = network.elevation[element] if check is Check.TANK_LEVEL else 0.0
        factor = 1000 / network.length[element] if check is Check.MAX_HEADLOSS else 1.0
        value, bound = (
            float((each - offset) * factor) for each in (survey.worst_reading[row], case.bound[row])
        )
        noun = "Pipe" if on_link else "Tank" if check is Check.TANK_LEVEL else "Node"
        words, quantity, bound_name = _WORDS[check]
        unit, side = network.units.name(quantity), "above" if value > bound else "below"
        text = (
            f"{noun} {name} has {words} {_short(value)} {unit}, {_short(abs(value - bound), 3)} {unit} "
            f"{side} the {bound_name} ({_short(bound)} {unit})"
        )
        if quantity is Quantity.PRESSURE and value < _NO_WATER * network.units.pressure_per_head:
            text = f"Node {name} is cut off, or fed by pipes far too narrow to supply it"
    return Reading(
        limit=check.name.lower(),
        load_case=case.conditions.name,
        node=None if on_link else name,
        link=name if on_link else None,
        time=float(survey.worst_time[row]) / 60,
        value=value,
        bound=bound,
        text=text + _when(network, survey, row),
    )


def in_case(name: str) -> str:
    return "" if name == BASE_CASE else f" in load case '{name}'"


def _unbalanced(network: Network, survey: Survey) -> Reading:
    text = _UNBALANCED[survey.balance] + _when(network, survey, -1)
    time = float(survey.worst_time[-1]) / 60
    return Reading(
        limit="balance", load_case=survey.case.conditions.name, time=time, value=None, bound=None, text=text
    )


def _when(network: Network, survey: Survey, row: int) -> str:
    time = f" at {clock_time(survey.worst_time[row])}" if network.duration else ""
    return time + in_case(survey.case.conditions.name)


def _short(value: float, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}'):,g}"
