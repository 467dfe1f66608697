import numpy as np
import pytest
from helpers import inp, network_of

from epaopt.network.codes import Node
from epaopt.network.hydraulics import record
from epaopt.network.outages import outages_as_built
from epaopt.network.zones import NO_WATER


def test_an_inflow_is_cut_off_once_the_demand_that_took_it_is():
    """C is behind a check valve that faces the wrong way. Without it, B's water cannot pass the reducer."""
    network = network_of(
        inp(
            junctions="A 0 2,X 0 0,B 0 -3,C 0 6",
            reservoirs="R 60",
            pipes="1 R A 400 250 120,2 X B 200 250 120,3 C B 400 150 120 0 CV",
            valves="V A X 100 PRV 40 0",
        )
    )
    with network.open() as project:
        wanted = [(Node.PRESSURE, np.array([2, 3])), (Node.DEMAND, np.array([4]))]
        _, (pressure, intake) = record(project, wanted, outages_as_built(network, project))
    assert pressure.tolist() == [[NO_WATER, NO_WATER]]
    assert intake[0, 0] == pytest.approx(-2, abs=1e-3)
