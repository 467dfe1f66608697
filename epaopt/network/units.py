"""A network's units, and quantities such as `30 m` converted into them.

Numbers stay in the network's own units throughout, so that what is checked is what EPANET shows.
"""

import math
import re
from dataclasses import dataclass
from enum import StrEnum
from functools import cache

FOOT = 0.3048
US_GALLON = 3.785411784e-3
PSI_PER_FOOT = 0.4333  # as EPANET rounds it
KPA_PER_PSI = 6.895
FULL_VACUUM = -10.3, "m"

# In the toolkit's order: the name, and how many make one ft3/s, as EPANET rounds it.
FLOW_UNITS = (
    ("CFS", 1.0), ("GPM", 448.831), ("MGD", 0.64632), ("IMGD", 0.5382), ("AFD", 1.9837), ("LPS", 28.317),
    ("LPM", 1699.0), ("MLD", 2.4466), ("CMH", 101.94), ("CMD", 2446.6), ("CMS", 0.028317),
)  # fmt: skip
FIRST_METRIC_FLOW = 5
PRESSURE_UNITS = ("psi", "kPa", "m", "bar", "ft")

_LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT, "in": FOOT / 12, "mi": 5280 * FOOT}
_PSI = {
    "psi": 1.0, "kPa": 1 / KPA_PER_PSI, "MPa": 1e3 / KPA_PER_PSI, "bar": 1 / 0.068948, "kg/cm2": 14.2233,
}  # fmt: skip
_ROUGHNESSES = {"mm": 1e-3, "millifeet": FOOT / 1000, "um": 1e-6} | {
    name: _LENGTHS[name] for name in ("cm", "m", "in", "ft")
}
_VOLUMES = {"m3": 1.0, "L": 1e-3, "ML": 1e3, "gal": US_GALLON, "MG": 1e6 * US_GALLON, "ft3": FOOT**3}
_TIMES = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_FLOWS = {
    "L/s": 1e-3, "L/min": 1e-3 / 60, "m3/s": 1.0, "m3/h": 1 / 3600, "m3/d": 1 / 86400, "ft3/s": FOOT**3,
    "L/h": 1e-3 / 3600, "L/d": 1e-3 / 86400, "ML/d": 1e3 / 86400, "gal/min": US_GALLON / 60,
    "gal/d": US_GALLON / 86400,
    "LPS": 1e-3, "LPM": 1e-3 / 60, "MLD": 1e3 / 86400, "CMS": 1.0, "CMH": 1 / 3600, "CMD": 1 / 86400,
    "CFS": FOOT**3, "GPM": US_GALLON / 60, "MGD": 1e6 * US_GALLON / 86400, "IMGD": 4546.09 / 86400,
    "AFD": 43560 * FOOT**3 / 86400,
}  # fmt: skip
_MASS_RATES = {
    f"{mass}/{time}": milligrams * 60 / seconds
    for mass, milligrams in {"mg": 1.0, "g": 1e3, "kg": 1e6}.items()
    for time, seconds in _TIMES.items()
}
_SPELLINGS = {
    "sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d",
    "meter": "m", "metre": "m",
    "feet": "ft", "foot": "ft", "inch": "in", "inche": "in", '"': "in", "fps": "ft/s", "mps": "m/s",
    "gallon": "gal", "kl": "m3",
    "millimeter": "mm", "millimetre": "mm", "litre": "l", "liter": "l", "lt": "l", "seg": "s",
    "bar": "bar", "barg": "bar", "psig": "psi", "kgf": "kg", "usgpm": "gpm",
    "mft": "millifeet", "millifoot": "millifeet", "0001ft": "millifeet", "micron": "um",
}  # fmt: skip
# A column of water, as it is abbreviated in several languages.
_OF_WATER = re.compile(r"(m|ft|feet|metres?|meters?)(?:of)?(?:h2o|ca|cda|wc|wg|ws|ce|water|head)")
_TYPOGRAPHY = str.maketrans("²³₂\u00b5\u03bc\u2113", "232uul", " .^\xa0")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")


class Quantity(StrEnum):
    """A kind of physical quantity. Its value is its name in messages."""

    LENGTH = "length"
    DIAMETER = "diameter"
    ROUGHNESS = "roughness"  # in the Darcy-Weisbach formula
    PRESSURE = "pressure"
    VELOCITY = "velocity"
    HEADLOSS = "head loss"
    FLOW = "flow"
    VOLUME = "volume"
    TIME = "time"
    MASS_RATE = "mass rate"
    CONCENTRATION = "concentration"


@dataclass(frozen=True)
class Units:
    """The units of one network, and conversions into them."""

    flow: str
    flow_per_cfs: float
    pressure: str
    pressure_per_head: float  # the pressure of one length unit of the network's fluid
    specific_gravity: float

    @property
    def metric(self) -> bool:
        return self.flow not in ("CFS", "GPM", "MGD", "IMGD", "AFD")

    @property
    def metres_per_length(self) -> float:
        return _LENGTHS[self.name(Quantity.LENGTH)]

    @property
    def feet_per_length(self) -> float:
        return self.metres_per_length / FOOT

    @property
    def metres_per_diameter(self) -> float:
        return _LENGTHS[self.name(Quantity.DIAMETER)]

    @property
    def cubic_metres_per_flow(self) -> float:
        """The m3/s in one flow unit, as EPANET reckons it."""
        return FOOT**3 / self.flow_per_cfs

    @property
    def cubic_metres_per_volume(self) -> float:
        return _VOLUMES[self.name(Quantity.VOLUME)]

    def name(self, quantity: Quantity) -> str:
        """The unit of a bare number."""
        us, metric = {
            Quantity.LENGTH: ("ft", "m"),
            Quantity.DIAMETER: ("in", "mm"),
            Quantity.ROUGHNESS: ("millifeet", "mm"),
            Quantity.PRESSURE: (self.pressure, self.pressure),
            Quantity.VELOCITY: ("ft/s", "m/s"),
            Quantity.HEADLOSS: ("ft/kft", "m/km"),
            Quantity.FLOW: (self.flow, self.flow),
            Quantity.VOLUME: ("gal", "m3"),
            Quantity.TIME: ("h", "h"),
            Quantity.MASS_RATE: ("mg/min", "mg/min"),
            Quantity.CONCENTRATION: ("mg/L", "mg/L"),
        }[quantity]
        return metric if self.metric else us

    def factor(self, unit: str, quantity: Quantity) -> float:
        """What one `unit` is in the network's unit."""
        sizes = self._sizes(quantity)
        by_lower = {name.lower(): size for name, size in sizes.items()}
        typed = _OF_WATER.sub(r"\1", unit.lower().replace(" per ", "/").translate(_TYPOGRAPHY))
        typed = "/".join(_SPELLINGS.get(part.removesuffix("s"), part) for part in typed.split("/"))
        typed = _SPELLINGS.get(typed, typed)
        if typed not in by_lower:
            raise ValueError(f"'{unit}' is not a unit of {quantity}; use one of {', '.join(sizes)}")
        return by_lower[typed] / sizes[self.name(quantity)]

    @cache  # noqa: B019 - a process meets few units, and limits ask for the same ones in every run
    def of(self, amount: float, unit: str, quantity: Quantity) -> float:
        """An amount, such as 5 m of pressure, in the network's unit."""
        return amount * self.factor(unit, quantity)

    def parse(self, text: str, quantity: Quantity) -> float:
        """A number with or without a unit, in the network's unit."""
        clock = _CLOCK.fullmatch(text.strip()) if quantity is Quantity.TIME else None
        if clock:
            return sum(int(part or 0) / 60**place for place, part in enumerate(clock.groups()))
        value, unit = split_quantity(text)
        return value * self.factor(unit, quantity) if unit else value

    def _sizes(self, quantity: Quantity) -> dict[str, float]:
        if quantity is Quantity.PRESSURE:  # in metres of the network's fluid
            per_psi = FOOT / (PSI_PER_FOOT * self.specific_gravity)
            sizes = {"m": 1.0, "ft": FOOT} | {name: psi * per_psi for name, psi in _PSI.items()}
            return sizes | {self.pressure: self.metres_per_length / self.pressure_per_head}
        return {
            Quantity.LENGTH: _LENGTHS,
            Quantity.DIAMETER: {name: _LENGTHS[name] for name in ("mm", "cm", "m", "in", "ft")},
            Quantity.ROUGHNESS: _ROUGHNESSES,
            Quantity.VELOCITY: {"m/s": 1.0, "ft/s": FOOT},
            Quantity.HEADLOSS: {
                "m/km": 1.0,
                "ft/kft": 1.0,
                "ft/1000ft": 1.0,
                "m/1000m": 1.0,
                "m/m": 1e3,
                "ft/ft": 1e3,
                "%": 10.0,
            },
            Quantity.FLOW: _FLOWS,
            Quantity.VOLUME: _VOLUMES,
            Quantity.TIME: _TIMES,
            Quantity.MASS_RATE: _MASS_RATES,
            Quantity.CONCENTRATION: {"mg/L": 1.0, "ug/L": 1e-3, "g/L": 1e3},
        }[quantity]


def split_quantity(text: str) -> tuple[float, str]:
    """`30 m` as (30.0, 'm')."""
    match = _QUANTITY.fullmatch(text.strip())
    if match is None or not math.isfinite(float(match[1])):
        raise ValueError(f"'{text}' is not a number")
    if match[2].startswith(","):
        raise ValueError(f"'{text}' has a comma; write decimals with a point and no thousands separator")
    if re.match(r"[.']?\d|[kKM]\b", match[2]):
        raise ValueError(f"'{text}' is not one plain number; write it in full, with no thousands separator")
    return float(match[1]), match[2]


def short(value: float, digits: int = 4) -> str:
    """A figure for a sentence: a few significant digits, and no exponent where it can do without."""
    return f"{float(f'{value:.{digits}g}') + 0.0:,.12g}"


def clock_time(seconds: float) -> str:
    """Elapsed time as EPANET shows it."""
    minutes, rest = divmod(round(seconds), 60)
    clock = f"{minutes // 60}:{minutes % 60:02d}"
    return f"{clock}:{rest:02d}" if rest else clock
