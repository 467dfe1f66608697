"""The keys that make a design buildable, or that design codes ask for, added to a town's random sidecar."""

from copy import deepcopy
from dataclasses import replace

# The chance of each.
BUILDING_KEYS = {
    "streets": 0.2,
    "everywhere": 0.2,
    "site_cost": 0.25,
    "surge": 0.5,
    "by size": 0.15,
    "districts": 0.15,
    "pump out": 0.3,
}
_BY_SIZE = {"max_velocity": [0.8, 1.2, 2, 3], "max_headloss": [4, 8, 20, 50]}


def with_building_keys(town, dice):
    chosen = {key for key, share in BUILDING_KEYS.items() if dice.chance(share)}
    keys = deepcopy(town.keys)
    if "streets" in chosen:
        keys["groups"] = [*keys["groups"], "streets"] if "groups" in keys else "streets"
    if "everywhere" in chosen:
        keys["taper"] = "everywhere"
    if "site_cost" in chosen:
        keys["site_cost"] = dice.choice([3000, 12_000, 40_000])
    if "surge" in chosen and "pressure_class" in keys["catalog"][0]:
        keys["surge"] = dice.choice(["5 m", "12 m", "10 %", "25 %"])
    if "by size" in chosen:
        _add_limit_by_size(town, dice, keys)
    if "districts" in chosen:
        factors = [
            {"nodes": dice.some(town.junctions, 3), "factor": dice.choice([0.5, 1.4, 2])} for _ in "ab"
        ]
        _some_case(dice, keys)["demand_factor"] = factors
    if "pump out" in chosen and town.pump:
        _some_case(dice, keys).setdefault(dice.choice(["closed", "each_closed"]), []).append("U")
    return replace(town, keys=keys)


def _add_limit_by_size(town, dice, keys):
    key = dice.choice(list(_BY_SIZE))
    small, middling, large = dice.sample(_BY_SIZE[key], 3)
    bands = [{"up_to": 100, "limit": small}, {"up_to": 150, "limit": middling}, {"limit": large}]
    if dice.chance(0.25):
        keys.setdefault("overrides", []).append({"pipes": dice.some(town.pipes, 3), key: bands})
    elif dice.chance(0.25):
        _some_case(dice, keys)[key] = bands
    else:
        keys[key] = bands


def _some_case(dice, keys):
    return dice.choice(keys.setdefault("load_cases", [{"name": "case1"}]))
