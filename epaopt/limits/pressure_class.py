"""The pressure that the products at a junction can bear. The bound is their lowest class."""

from epaopt.limits.limit import AT_MOST, PressureLimit
from epaopt.network.model import Network


class PressureClass(PressureLimit):
    """The most pressure that the new pipes at a junction can bear."""

    name = "pressure_class"
    side = AT_MOST
    bound_name = "pressure class of a new pipe there"
    wider_pipes_help = False
    follows_design = True

    def remedy(self, network: Network, value: float) -> str:
        return (
            "add a product of a higher pressure class to the catalogue, or offer a reducing valve under "
            "`valves`"
        )
