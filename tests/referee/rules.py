"""Whether a design is feasible, and whether a better one is."""

from functools import cache, cached_property

from referee import STRICT
from referee.designs import broken_product_rules, every_design, possible_pipes
from referee.file_design import FileDesign
from referee.limits import beyond_their_class, breaches
from referee.paths import beyond_help
from referee.pumping import cost_of_pumping
from referee.runs import run
from referee.safeguards import broken_safeguards
from referee.situations import situations_of, with_taps_shut
from referee.toolkit import BALANCED, NEEDS_EXTRA_TRIALS


class Referee:
    def __init__(self, town):
        self.town = town
        self.situations = situations_of(town)
        self.file = FileDesign(town, self.situations)
        self.taps_shut = with_taps_shut(town)
        self._run = cache(lambda situation, pipes: run(situation, dict(pipes)))

    @cached_property
    def designs(self):
        return every_design(self.town, self.file.standby_pipes())

    def run(self, situation, design):
        return self._run(situation, tuple(design.pipes.items()))

    def widest_run(self, situation):
        def width(design):
            return sum(work.pipe.diameter for work in design.laid.values())

        return self.run(situation, max(self.designs, key=width))

    def first_fault(self, design, leeway):
        """Why a design is not feasible, or None."""
        return next(self._faults(design, leeway), None)

    def objective(self, design):
        """The cost, or with `energy` the whole-life cost."""
        if "energy" not in self.town.keys:
            return design.cost
        base = self.situations[0]
        guide = self.file.run(base) or self.widest_run(base)
        return design.cost + cost_of_pumping(self.town, self.run(base, design), guide)

    def design_below(self, objective):
        """A design that is surely feasible and whose objective is below this one; or None."""
        for design in self.designs:
            if design.cost >= objective:
                break
            if not self.first_fault(design, STRICT) and self.objective(design) < objective:
                return design
        return None

    def _faults(self, design, leeway):
        if design.cost > self.town.keys.get("require", {}).get("cost", design.cost):
            yield "it costs more than is allowed"
        yield from broken_product_rules(self.town, design)
        yield from self.hydraulic_faults(design, leeway)

    def hydraulic_faults(self, design, leeway):
        for situation in self.situations:
            own = self.run(situation, design)
            if own.failure:
                yield f"{own.failure} in {situation}"
                return
            if own.worst_balance > self._worst_balance_allowed(situation):
                yield f"it does not balance in {situation}"
            if situation.is_base and self._is_never_supplied(situation, own):
                yield "no customer can ever get water"
            for breach in self._breaches(design, situation, own, leeway):
                if not breach.excuse:
                    yield f"{breach} in {situation}"
        if any(work.pressure_class for work in design.laid.values()):
            for situation in self.taps_shut:
                for breach in beyond_their_class(self.town, design, self.run(situation, design), leeway):
                    yield f"{breach} in {situation}"

    def _is_never_supplied(self, situation, own):
        pipes = possible_pipes(self.town)
        return all(situation.customers <= beyond_help(situation, pipes, step) for step in own.steps)

    def _worst_balance_allowed(self, situation):
        file_run = self.file.run(situation)
        return min(file_run.worst_balance, NEEDS_EXTRA_TRIALS) if file_run else BALANCED

    def _breaches(self, design, situation, own, leeway):
        yield from breaches(situation, own, self.file, leeway)
        yield from beyond_their_class(self.town, design, own, leeway)
        yield from broken_safeguards(self, situation, own, leeway)
