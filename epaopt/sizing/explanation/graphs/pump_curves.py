"""A pump's curve, with the points at which it runs."""

from collections.abc import Iterator

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.equations.machines import PumpCurve, pump_curves
from epaopt.network.model import Network
from epaopt.network.units import Quantity, short
from epaopt.results import Graph, Line, PlantResult, in_load_case
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.graphs.lines import AFTER, LIMIT, POINTS, rounded, thinned_line

_MOST_POINTS = 60  # of one load case
_MOST_CASES = 4


def duty_points(name: str, flows: Floats, lifts: Floats) -> Line:
    """Some of these points, from the least flow to the most."""
    shown = np.argsort(flows)[np.unique(np.linspace(0, len(flows) - 1, _MOST_POINTS).astype(int))]
    return Line(name=name, role=POINTS, x=flows[shown].round(4).tolist(), y=rounded(lifts[shown]))


def curve_graph(network: Network, title: str, note: str, lines: list[Line], of_flow: str = "Flow") -> Graph:
    return Graph(
        kind="pump_curve",
        title=title,
        note=note,
        x_label=f"{of_flow} ({network.units.flow})",
        y_label=f"Lift ({network.units.name(Quantity.LENGTH)})",
        lines=lines,
    )


def chosen_pump_graphs(confirmed: Confirmation) -> Iterator[Graph]:
    """A graph for each pump that is bought or kept, unless it is of constant power."""
    network = confirmed.network
    rows = [row for row in confirmed.works.plant if row.kind == "pump" and row.action != "left out"]
    for row in rows:
        with network.open() as project:
            points, _ = pump_curves(project, network.link_index[row.id])
        if len(points):
            yield _graph(confirmed, row, PumpCurve.of(points))


def _graph(confirmed: Confirmation, row: PlantResult, curve: PumpCurve) -> Graph:
    network = confirmed.network
    study = confirmed.study
    pump = int(np.searchsorted(network.pumps, network.link_index[row.id]))
    duty = study.space.scheme.duties.get(study.network.link_index[row.id])
    table = curve.table(speed=1.0, work=0.0)
    table = table[(table[:, 1] >= 0) & (table[:, 0] <= (duty.last_flow if duty else np.inf))]
    lines = [thinned_line("Its curve", AFTER, *table.T)]
    note = ""
    if duty:
        flows = np.linspace(duty.least, min(duty.most, duty.last_flow), _MOST_POINTS)
        lines.append(thinned_line("Where it runs well", LIMIT, flows, np.interp(flows, *table.T)))
        note = (
            f"On average it must deliver {short(duty.least, 3)} to {short(duty.most, 3)} "
            f"{network.units.flow}."
        )
    trajectories = confirmed.tanks.trajectories
    for load_case, trajectory in list(trajectories.items())[:_MOST_CASES]:
        runs = trajectory.log.pumped[:, pump] > 0
        if runs.any():
            name = f"Duty {in_load_case(load_case)}" if len(trajectories) > 1 else "Where it runs"
            lines.append(duty_points(name, trajectory.log.pumped[runs, pump], trajectory.lift[runs, pump]))
    return curve_graph(network, f"Pump {row.id}: {row.choice}", note, lines)
