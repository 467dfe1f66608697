"""The levels of the tanks and the pumps' energy in each load case, beside those of the file's design."""

from collections.abc import Iterator

import numpy as np

from epaopt.network.model import Network
from epaopt.network.units import Quantity
from epaopt.results import Graph, Line, TankResult, in_load_case
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.confirming.tanks import Trajectory
from epaopt.sizing.explanation.graphs.lines import (
    AFTER,
    LEGEND,
    TIME_AXIS,
    design_line,
    hours,
    limit_line,
    rounded,
)

_MOST_LEVEL_GRAPHS = 48
_MOST_PUMPING_GRAPHS = 12


def running_graphs(by_role: dict[str, Confirmation], left_out: list[str]) -> Iterator[Graph]:
    """For each load case, a graph of each tank and one of the pumps. `left_out` is told of any not drawn."""
    network = by_role[AFTER].network
    log = by_role[AFTER].tanks
    rows = by_role[AFTER].tank_rows()
    worst_first = sorted(rows, key=lambda row: (row.empty_at is None, row.end - row.start))
    drawn = {(row.load_case, row.tank) for row in worst_first[:_MOST_LEVEL_GRAPHS]}
    if len(rows) > _MOST_LEVEL_GRAPHS:
        left_out.append(
            f"Of {len(rows):,} rows under Tanks, only the {_MOST_LEVEL_GRAPHS} that fall most are drawn."
        )
    if len(network.pumps) and len(log.trajectories) > _MOST_PUMPING_GRAPHS:
        left_out.append(f"Pumping is drawn for only the first {_MOST_PUMPING_GRAPHS} load cases.")
    for number, (load_case, trajectory) in enumerate(log.trajectories.items()):
        trajectories = _comparable(by_role, load_case, trajectory.closed)
        noun = by_role[AFTER].network.link_noun(trajectory.closed)
        in_case = f" {in_load_case(load_case, trajectory.closed, noun)}"
        for row in rows:
            if row.load_case == load_case and (load_case, row.tank) in drawn:
                yield _level_graph(network, row, trajectories, in_case)
        if len(network.pumps) and number < _MOST_PUMPING_GRAPHS:
            yield _pumping_graph(load_case, trajectories, in_case)


def _comparable(
    by_role: dict[str, Confirmation], load_case: str, closed: str | None
) -> dict[str, Trajectory]:
    """By role, the trajectories of a load case that have this pipe closed. The file's worst may differ."""
    trajectories = {}
    for role, confirmed in by_role.items():
        trajectory = confirmed.tanks.trajectories.get(load_case)
        if trajectory and trajectory.closed == closed:
            trajectories[role] = trajectory
    return trajectories


def _level_graph(
    network: Network, row: TankResult, trajectories: dict[str, Trajectory], in_case: str
) -> Graph:
    tank = int(np.searchsorted(network.tanks, network.node_index[row.tank]))
    lines = [
        design_line(role, hours(each.log.times), each.level[:, tank]) for role, each in trajectories.items()
    ]
    times = hours(trajectories[AFTER].log.times)
    if row.required is None:
        lines.append(limit_line("Empty", times, network.min_level[tank]))
    else:
        lines.append(limit_line("Minimum", times, row.required))
    return Graph(
        kind="tank_level",
        title=f"Tank {row.tank}{in_case}",
        load_case=row.load_case,
        x_label=TIME_AXIS,
        y_label=f"Level ({network.units.name(Quantity.LENGTH)})",
        lines=lines,
    )


def _pumping_graph(load_case: str, trajectories: dict[str, Trajectory], in_case: str) -> Graph:
    """The energy that all the pumps have used so far; or for a snapshot, a bar of their power."""
    lines = []
    is_snapshot = len(trajectories[AFTER].log.times) == 1
    for role, trajectory in trajectories.items():
        power = trajectory.log.power.sum(axis=1)
        if is_snapshot:
            lines.append(Line(name=LEGEND[role], role=role, x=["All pumps"], y=rounded(power)))
        else:
            times = hours(trajectory.log.times)
            energy = np.r_[0, np.cumsum(np.diff(times) * power[:-1])]
            lines.append(design_line(role, times, energy))
    return Graph(
        kind="pumping",
        title=f"Pumping{in_case}",
        load_case=load_case,
        x_label="" if is_snapshot else TIME_AXIS,
        y_label="kWh in an hour" if is_snapshot else "Energy so far (kWh)",
        lines=lines,
    )
