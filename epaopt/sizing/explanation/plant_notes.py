"""What the owner should be told about the pumps, tanks and valves that were chosen."""

from collections.abc import Iterator

import numpy as np

from epaopt.network.codes import Link
from epaopt.network.hydraulics import time_shares
from epaopt.network.simulation import Simulation
from epaopt.network.units import Quantity, short
from epaopt.results import BASE_CASE, in_load_case
from epaopt.sizing.decisions.plant.item import PlantAction
from epaopt.sizing.decisions.plant.pumps import BYPASS
from epaopt.sizing.evaluation.epanet.operation import operation
from epaopt.sizing.explanation.confirming.confirmation import Confirmation

_LEAST_SETTING = 7, "m"  # few reducing valves can hold less
_ANY_FLOW = 0.01, "L/s"
_LEAST_STORAGE_HOURS = 6  # of the mean demand; codes ask for this much or more


def about_the_plant(confirmed: Confirmation) -> Iterator[str]:
    yield from _low_settings(confirmed)
    yield from _little_storage(confirmed)
    yield from _duty_in_other_cases(confirmed)
    yield from _backflow(confirmed)


def _low_settings(confirmed: Confirmation) -> Iterator[str]:
    least = confirmed.network.units.of(*_LEAST_SETTING, Quantity.PRESSURE)
    for row in confirmed.works.plant:
        if row.is_work and row.setting is not None and row.setting < least:
            yield (
                f"Valve {row.id} is set to only {row.choice}, and few valves can hold so little. Put it a "
                "little further downhill, with the same head at its outlet, or build a break-pressure tank."
            )


def _backflow(confirmed: Confirmation) -> Iterator[str]:
    """A pump lets no water run back, but the pipe that takes its place does."""
    network = confirmed.network
    users = confirmed.study.space.scheme.users
    names = [name for name in network.link_ids if BYPASS in name and name not in users.link_index]
    if not names:
        return
    links = np.array([network.link_index[name] for name in names])
    _, (flow,) = Simulation(network, confirmed.study.cases[0].conditions).record([(Link.FLOW, links)])
    for name, least in zip(names, flow.min(axis=0).tolist(), strict=True):
        if least < -network.units.of(*_ANY_FLOW, Quantity.FLOW):
            yield (
                f"Up to {short(-least, 3)} {network.units.flow} runs backwards through {name}, where a "
                "pump is "
                "left out. If it must not, give the pipe beside it a check valve in the model."
            )


def _little_storage(confirmed: Confirmation) -> Iterator[str]:
    """The cheapest tank only evens out the day. It has nothing in hand for a power cut."""
    network = confirmed.network
    scheme = confirmed.study.space.scheme
    if not (scheme.has_tank(PlantAction.NEW).any() and network.duration):
        return
    units = network.units
    demand = operation(Simulation(network, confirmed.study.cases[0].conditions)).supply.sum()
    is_there = ~scheme.has_tank(PlantAction.LEAVE_OUT)[network.tanks]
    stored = (network.max_volume - network.min_volume)[is_there].sum() * units.metres_per_length**3
    hourly = demand * units.cubic_metres_per_flow * 3600
    if stored < _LEAST_STORAGE_HOURS * hourly:
        yield (
            f"When full, the storage holds only {short(stored / hourly, 2)} hours of the mean demand. "
            "That meets the limits, but would not see out a long power cut. If your code asks for more, "
            "offer only larger volumes."
        )


def _duty_in_other_cases(confirmed: Confirmation) -> Iterator[str]:
    """A new pump's mean flow is held to its range only in the base case."""
    network = confirmed.study.network
    unit = network.units.flow
    for link, duty in confirmed.study.space.scheme.duties.items():
        pump = int(np.searchsorted(network.pumps, link))
        name = network.link_ids[link]
        for load_case, trajectory in confirmed.tanks.trajectories.items():
            flow = np.maximum(trajectory.log.pumped[:, pump], 0)
            volume = time_shares(trajectory.log.times, network.duration) * flow
            if not volume.sum():
                if load_case == BASE_CASE:
                    yield (
                        f"The new pump {name} never runs in the base case, so its efficiency was not checked."
                    )
                continue
            mean = float(np.average(flow, weights=volume))
            if load_case != BASE_CASE and not duty.least <= mean <= duty.most:
                yield (
                    f"The new pump {name} delivers {short(mean, 3)} {unit} on average "
                    f"{in_load_case(load_case)}. "
                    f"It runs well from {short(duty.least, 3)} to {short(duty.most, 3)} {unit}, which is "
                    "asked of it only in the base case."
                )
