"""The town for a seed. Whatever is drawn stands, however awkward."""

import random
from dataclasses import replace

from referee.random_building_keys import with_building_keys
from referee.random_keys import BORES, choose_keys, with_keys
from referee.town import DAY, HOUR, Junction, Pipe, Pump, Tank, Town


class Dice(random.Random):
    def chance(self, share):
        return self.random() < share

    def some(self, items, most):
        """One of the items or more, but no more than `most`."""
        items = list(items)
        return self.sample(items, min(len(items), self.randint(1, most)))


def random_town(seed, building_keys=True):
    """The keys are chosen first, so that the network usually has the tank or the pump that they are about."""
    dice = Dice(seed)
    chosen = choose_keys(dice)
    town = with_keys(_network(dice, chosen), dice, chosen)
    return with_building_keys(town, dice) if building_keys else town


def _network(dice, chosen):
    duration, step = _times(dice, chosen)
    is_small = "pipes" not in chosen  # every pipe is then sized
    junctions = _junctions(dice, 3 if is_small else dice.randint(3, 6))
    tanks = _tanks(dice, chosen, duration)
    pump = None
    reservoirs = {"R": 60}
    if dice.chance(0.9 if "energy" in chosen else 0.3):
        pump = _pump(dice, tanks, duration, step)
        reservoirs = {"R": 15}
    if dice.chance(0.12):
        reservoirs["LOW"] = dice.choice([42, 50, 56])

    names = list(junctions)
    ends = [(dice.choice(names[:place]), name) for place, name in enumerate(names) if place]
    ends += [dice.sample(names, 2) for _ in range(dice.randint(0, 1 if is_small else 2))]
    ends += [(dice.choice(names), name) for name in [*tanks, *reservoirs] if name != "R"]
    pipes = {f"P{number}": _pipe(dice, *pair, duration, step) for number, pair in enumerate(ends, 1)}
    if not pump:
        pipes["P0"] = Pipe("R", "J0", 100 * dice.randint(2, 12), dice.choice(BORES[1:]))
    is_pressure_driven = dice.chance(0.9 if "full_demand" in chosen else 0.08)
    town = Town(junctions, reservoirs, tanks, pipes, pump, duration, step)
    return replace(town, is_pressure_driven=is_pressure_driven)


def _times(dice, chosen):
    """The duration and the step."""
    if dice.chance(0.05 if "refill" in chosen else 0.4):
        return 0, HOUR
    if dice.chance(0.65):
        return 4 * HOUR, HOUR
    return DAY, 6 * HOUR


def _junctions(dice, count):
    """Their elevations are not round, so that no still water stands exactly at a limit."""
    junctions = {}
    customer = dice.randrange(count)
    for number in range(count):
        if number == customer or dice.chance(0.6):
            junction = Junction(dice.choice([5.3, 10.3, 20.3, 25.3]), dice.randint(4, 20) / 2)
        elif dice.chance(0.3):
            junction = Junction(dice.choice([5.3, 20.3]), -dice.randint(2, 8) - 0.13)
        else:
            junction = Junction(dice.choice([5.3, 10.3, 20.3, 20.3, 45.3, 52.3]), 0)
        if junction.demand >= 0 and dice.chance(0.06):
            junction = replace(junction, emitter=dice.choice([0.3, 1]))
        junctions[f"J{number}"] = junction
    return junctions


def _tanks(dice, chosen, duration):
    needs_one = chosen & {"min_level", "refill", "tank_start"}
    if not dice.chance(0.96 if needs_one else 0.35):
        return {}
    # Two tanks can fill each other in steps of one second, and a day of those takes too long.
    if dice.chance(0.08) and duration < DAY:
        return {"T": _tank(dice), "T2": _tank(dice)}
    return {"T": _tank(dice)}


def _tank(dice):
    bottom, top = dice.choice([0, 0.5]), dice.choice([4.7, 5, 6])
    (level,) = dice.choices([bottom, 1.2, 3, top], [1, 4, 10, 1])
    return Tank(dice.choice([44, 48.1, 51, 54.2]), level, bottom, top, dice.choice([4, 6, 10, 20]))


def _pump(dice, tanks, duration, step):
    power = dice.choice([None, None, None, 8, 14])
    if tanks and dice.chance(0.5):
        return Pump(power, levels=(2.1, 4.2))
    if tanks and duration and dice.chance(0.4):
        return Pump(power, shut=_shut_times(dice, step))
    return Pump(power)


def _pipe(dice, start, end, duration, step):
    (status,) = dice.choices(["Open", "Closed", "CV"], [16, 2, 2])
    pipe = Pipe(start, end, 100 * dice.randint(2, 15), dice.choice(BORES), status=status)
    if status == "CV" and dice.chance(0.15):
        return replace(pipe, start=end, end=start)
    if status == "Open" and duration and dice.chance(0.08):
        return replace(pipe, shut=_shut_times(dice, step))
    return pipe


def _shut_times(dice, step):
    start = dice.choice([step, step * 3 // 2, step * 2])
    return start, start + step
