"""Every kind of limit on a design, each in a file of its own: its key, its unit, its test and its words."""

from epaopt.limits.full_demand import FullDemand, FullDemandPressure
from epaopt.limits.headloss import MaxHeadloss
from epaopt.limits.inflow import InflowPressure
from epaopt.limits.limit import Limit
from epaopt.limits.pressure import MaxPressure, MinPressure
from epaopt.limits.pressure_class import PressureClass
from epaopt.limits.pumps import PumpOrValveWarning, PumpStall
from epaopt.limits.storage import StorageInflow, TankDraw, TankLevel
from epaopt.limits.supply import NoVacuum, Supply
from epaopt.limits.velocity import MaxVelocity, MinVelocity

LIMITS: tuple[Limit, ...] = (
    MinPressure(),
    MaxPressure(),
    PressureClass(),
    MinVelocity(),
    MaxVelocity(),
    MaxHeadloss(),
    FullDemandPressure(),
    FullDemand(),
    Supply(),
    NoVacuum(),
    InflowPressure(),
    PumpStall(),
    PumpOrValveWarning(),
    TankLevel(),
    StorageInflow(),
    TankDraw(),
)
KEYS = {limit.name: limit for limit in LIMITS if limit.is_key}
