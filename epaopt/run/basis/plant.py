"""The part of the design basis that says which pumps, tanks and valves were on offer, and at what price."""

from collections.abc import Iterator

from epaopt.errors import amount
from epaopt.network.model import Network
from epaopt.network.units import Quantity, short
from epaopt.sidecar.plant import TankOffer
from epaopt.sidecar.pumps import PumpOffer
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.plant.splits import shortest_piece
from epaopt.sizing.explanation.name_lists import long_list, pipe_list


def plant_facts(network: Network, settings: Sizing) -> Iterator[tuple[str, str]]:
    currency = settings.currency
    length = network.units.name(Quantity.LENGTH)
    volume = network.units.name(Quantity.VOLUME)
    for pump in settings.pumps:
        name = f"Pump {network.link_ids[pump.pump]}"
        models = [f"{model.name} for {amount(model.cost, currency)}" for model in pump.catalog]
        least, most = pump.duty_range
        yield name, long_list([*_without_work(pump), *models])
        yield (
            f"{name}, if it is new",
            f"It stays on its curve, and delivers {least:.0%} to {most:.0%} of its design flow on average",
        )
    for tank in settings.tanks:
        name = f"Tank {network.node_ids[tank.tank]}"
        volumes = [
            f"{short(row.volume, 6)} {volume} for {amount(row.cost, currency)}" for row in tank.volumes
        ]
        floors = [
            f"{short(row.elevation, 7)} {length} for {amount(row.cost, currency)}" for row in tank.floors
        ]
        yield name, "; ".join([*_without_work(tank), *volumes])
        yield f"{name}'s floor", "; ".join(floors)
    for valve in settings.valves:
        price = amount(valve.cost or 0, currency)
        if valve.valve is None:
            yield f"May get a reducing valve, for {price}", pipe_list(network, valve.pipes or [])
        else:
            yield f"May be set anew, for {price}", f"Valve {network.link_ids[valve.valve]}"
    if settings.split:
        yield (
            "May be laid in two sizes",
            f"New pipes, in pieces of at least {short(shortest_piece(network, settings))} {length}",
        )


def _without_work(offer: PumpOffer | TankOffer) -> Iterator[str]:
    if offer.optional:
        yield "none"
    if offer.keep:
        yield "the file's"
