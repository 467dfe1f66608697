"""The study of each plant that a search asks about."""

from functools import lru_cache

import numpy as np

from epaopt.compute.arrays import Bools
from epaopt.network.model import Network
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.plant.item import Plant, PlantAction
from epaopt.sizing.decisions.plant.offers import Offers
from epaopt.sizing.decisions.plant.scheme import Scheme
from epaopt.sizing.study import Study
from epaopt.task.job import Job

_REMEMBERED = 12  # studies


class SchemeStudies:
    """Every study has the same decisions on pipes, so a design for one is a design for all."""

    def __init__(self, network: Network, sidecar: Sidecar, settings: Sizing) -> None:
        self.network = network
        self.settings = settings
        self.offers = Offers(network, settings)
        self._sidecar = sidecar
        self.of = lru_cache(_REMEMBERED)(self._of_plant)

    def of_scheme(self, scheme: Scheme, job: Job | None = None) -> Study:
        """A `job` shares out the work, so a worker must give none."""
        return Study(self.network, self._sidecar, self.settings, job, scheme=scheme)

    def roughly(self, plant: Plant) -> Study:
        """A study that is quick to make, since every fire of a load case is given the limits of its first."""
        return Study(
            self.network,
            self._sidecar,
            self.settings,
            only_for_a_check=True,
            scheme=Scheme.of(self.network, plant),
        )

    def cuts_anyone_off(self, plant: Plant) -> bool:
        """Whether what it leaves out takes their only source from any customers, in some load case.

        A study would excuse them, since no pipe could help.
        """
        network = self.network
        left_out = [item for item in plant if item.action is PlantAction.LEAVE_OUT]
        if not left_out:
            return False
        scheme = Scheme.of(network, plant)
        names = [row.id for row in scheme.rows if row.kind == "pump" and row.action == PlantAction.LEAVE_OUT]
        never_open = np.isin(scheme.network.link_ids, names) | (
            scheme.network.is_valve & ~scheme.network.is_open & ~scheme.network.is_controlled
        )
        junctions = np.flatnonzero(network.is_junction)
        for case in (None, *self.settings.load_cases):
            closed = case.closed if case else []
            wants_water = network.draws_water.copy()
            wants_water[[*case.drawing, *case.fire_flows] if case else []] = True
            with_all = self._supplied(network, closed, np.zeros(len(network.link_ids), bool))
            with_these = self._supplied(scheme.network, closed, never_open)
            if (wants_water & with_all)[junctions][~with_these[junctions]].any():
                return True
        return False

    def _of_plant(self, plant: Plant) -> Study:
        return self.of_scheme(Scheme.of(self.network, plant))

    def _supplied(self, network: Network, closed: list[int], never_open: Bools) -> Bools:
        usable = (network.is_open | ~network.is_plain_pipe) & ~never_open
        usable[self.settings.optional] = True
        usable[closed] = False
        return network.supplied(usable)
