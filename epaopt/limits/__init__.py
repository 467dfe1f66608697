"""Every kind of limit on a design, each in a file of its own: its key, its unit, its test and its words."""

from epaopt.limits.chosen_pumps import LeastDuty, MostDuty, NewPumpStall, PumpRunOut
from epaopt.limits.delivery import StorageInflow, TankDraw
from epaopt.limits.full_demand import FullDemand, FullDemandPressure
from epaopt.limits.headloss import MaxHeadloss
from epaopt.limits.inflow import InflowPressure
from epaopt.limits.levels import MinLevel, NewTankNotEmpty, NoEmptyTank, Refill, TankLevel
from epaopt.limits.limit import Limit
from epaopt.limits.pressure import MaxPressure, MinPressure
from epaopt.limits.pressure_class import PressureClass
from epaopt.limits.pumps import PumpLift, PumpOrValveWarning, PumpStall
from epaopt.limits.supply import NoVacuum, Supply
from epaopt.limits.velocity import MaxVelocity, MinVelocity

LIMITS: tuple[Limit, ...] = (
    MinPressure(),
    MaxPressure(),
    PressureClass(),
    MinVelocity(),
    MaxVelocity(),
    MaxHeadloss(),
    MinLevel(),
    Refill(),
    FullDemandPressure(),
    FullDemand(),
    Supply(),
    NoVacuum(),
    InflowPressure(),
    PumpStall(),
    PumpOrValveWarning(),
    PumpLift(),
    TankLevel(),
    NoEmptyTank(),
    StorageInflow(),
    TankDraw(),
    NewPumpStall(),
    PumpRunOut(),
    LeastDuty(),
    MostDuty(),
    NewTankNotEmpty(),
)
KEYS = {limit.name: limit for limit in LIMITS if limit.is_key}
