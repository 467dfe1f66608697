"""The scheme for a seed: a hillside that needs valves, or a borehole with a tower."""

from referee.plant import Scheme
from referee.random_towns import Dice

_CATALOG = [{"diameter": size, "cost": cost} for size, cost in ((50, 9), (80, 14), (110, 23))]


def random_scheme(seed):
    dice = Dice(seed)
    return _borehole(dice) if seed % 2 else _hillside(dice)


def _hillside(dice):
    ground = {"J0": 78, "J1": dice.randint(52, 70), "J2": dice.randint(25, 50), "J3": dice.randint(25, 60)}
    pipes = {"P0": ("R", "J0", 200), "P1": ("J0", "J1", 100 * dice.randint(2, 8))}
    pipes |= {"P2": ("J1", "J2", 100 * dice.randint(2, 8)), "P3": (dice.choice(["J1", "J2"]), "J3", 400)}
    keys = {
        "catalog": dice.sample(_CATALOG, 2),
        "start": "scratch",
        "min_pressure": 10,
        "max_pressure": dice.randint(45, 65),
        "valves": [{"pipes": [dice.choice(["P1", "P2"])], "cost": dice.choice([300, 2500])}],
    }
    if dice.chance(0.3):
        keys = _with_a_budget(keys, dice, most=9000)
    return Scheme(ground, {name: dice.randint(1, 6) for name in ground}, pipes, 100, keys)


def _borehole(dice):
    ground = {"J0": -12, "J1": dice.randint(15, 31)}
    pipes = {"P0": ("J0", "T", 100 * dice.randint(3, 9)), "P1": ("T", "J1", 100 * dice.randint(3, 12))}
    pumps = [
        {
            "name": name,
            "flow": flow,
            "head": dice.randint(42, 54),
            "efficiency": dice.choice([0.5, 0.7]),
            "cost": cost,
        }
        for name, flow, cost in (("A", 3, 2000), ("B", 5, 2600), ("C", 8, 3900))
    ]
    volumes = [{"volume": volume, "cost": 150 * volume} for volume in dice.sample([30, 50, 90, 140], 2)]
    floors = [{"elevation": 40, "cost": 1000}, {"elevation": 45, "cost": dice.choice([1500, 6000])}]
    keys = {
        "catalog": _CATALOG,
        "start": "scratch",
        "min_pressure": 10,
        "min_level": 0.8,
        "pumps": [{"pump": "U", "catalog": pumps, "keep": dice.chance(0.3)}],
        "tanks": [{"tank": "T", "volumes": volumes, "floors": floors, "keep": dice.chance(0.3)}],
    }
    if dice.chance(0.3):
        keys["pumps"][0]["keep"] = keys["tanks"][0]["keep"] = True
        keys = _with_a_budget(keys, dice, most=30000)
    elif dice.chance(0.6):
        keys["energy"] = {"price": 0.2, "years": 10}
    return Scheme(ground, {"J0": 0, "J1": dice.uniform(2, 4.5)}, pipes, 0, keys, has_pump=True)


def _with_a_budget(keys, dice, most):
    return keys | {
        "catalog": _CATALOG[1:],
        "start": "file",
        "pipes": [],
        "replace": "all",
        "safeguards": False,
        "budget": dice.randint(0, most),
    }
