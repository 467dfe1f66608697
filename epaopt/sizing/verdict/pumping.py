"""A day's pumping, pump by pump, in the file's design and in the new one."""

from collections.abc import Iterator
from dataclasses import replace

from epaopt.network.codes import Link
from epaopt.network.hydraulics import Balance
from epaopt.network.model import Network
from epaopt.network.patterns import DAY
from epaopt.network.units import clock_time
from epaopt.results import Pumping, PumpResult, SizingResult
from epaopt.sidecar.sizing import WHOLE_LIFE_COST, Sizing
from epaopt.sizing.hydraulics.simulation import Simulation
from epaopt.sizing.hydraulics.tariff import Bill, Tariff
from epaopt.sizing.study import Study
from epaopt.sizing.verdict.confirmation import money


def with_pumping(
    result: SizingResult, study: Study, written: Network, file: Simulation | None
) -> SizingResult:
    network, tariff = study.network, study.tariff
    after = before = None
    if len(network.pumps):
        after = _bill(Simulation(written, study.cases[0].conditions), tariff)
        before = file and _bill(file, tariff)
    if (
        study.objectives[0] == WHOLE_LIFE_COST
        and result.cost is not None
        and (after or not len(network.pumps))
    ):
        result = replace(
            result, whole_life_cost=money(result.cost + tariff.days * (after.total if after else 0))
        )
    if after is None:
        return result

    def priced(amount: float) -> float | None:
        return float(amount) if tariff.has_prices else None

    pumps = [
        PumpResult(
            pump=network.link_ids[pump],
            kwh_per_day=float(after.energy[k]),
            cost_per_day=priced(after.cost[k]),
            kwh_per_day_before=float(before.energy[k]) if before else None,
            cost_per_day_before=priced(before.cost[k]) if before else None,
        )
        for k, pump in enumerate(network.pumps.tolist())
    ]
    pumping = Pumping(
        kwh_per_day=float(after.energy.sum()),
        cost_per_day=priced(after.total),
        kwh_per_day_before=float(before.energy.sum()) if before else None,
        cost_per_day_before=priced(before.total) if before else None,
        demand_charge=after.demand_charge,
        hours=None if network.duration else tariff.snapshot_hours,
        pumps=pumps,
    )
    return replace(result, pumping=pumping)


def about_pumping(study: Study, settings: Sizing) -> Iterator[str]:
    network = study.network
    if not settings.energy:
        return
    if not len(network.pumps):
        yield "The network has no pump, so `energy` adds nothing to its cost."
    elif network.duration % DAY:
        yield (
            f"The model runs for {clock_time(network.duration)} hours, which is not a whole number of days. "
            "Its pumping was scaled to 24 hours, and may not be that of a usual day."
        )
    elif not network.duration and len(network.tanks) and not study.has_file:
        yield (
            "The model is of one moment and has no design to compare with, so nothing stops a design from "
            "drawing on its tanks to save pumping. Check their flows, or run the model over a day."
        )


def _bill(simulation: Simulation, tariff: Tariff) -> Bill | None:
    series, (power,) = simulation.record([(Link.POWER, simulation.network.pumps)])
    return tariff.bill(series.times, power) if series.worst < Balance.UNBALANCED else None
