"""Every design that a sidecar allows, and the rules on them that need no hydraulics."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

from referee.paths import both_ways, reached
from referee.situations import Situation
from referee.town import Pipe

TWIN = "_p"  # after the name of the pipe that it lies beside


@dataclass(frozen=True)
class Work:
    """What is done with one pipe."""

    action: str
    """kept, cleaned, laid or left out."""
    pipe: Pipe | None
    """None for a twin that is left out."""
    cost: float = 0
    pressure_class: float | None = None


@dataclass(frozen=True)
class Design:
    works: dict
    site_cost: float = 0

    @cached_property
    def cost(self):
        return sum(work.cost for work in self.works.values()) + self.site_cost * len(self.sites)

    @cached_property
    def sites(self):
        """The sets of works that are joined by their nodes."""
        pipes = {name: work.pipe for name, work in self.works.items() if work.action in ("laid", "cleaned")}
        sites = set()
        for pipe in pipes.values():
            nodes = reached([pipe.start], both_ways(pipes.values()))
            sites.add(frozenset(name for name, other in pipes.items() if other.start in nodes))
        return sites

    @property
    def pipes(self):
        return {name: work.pipe for name, work in self.works.items() if work.pipe}

    @property
    def laid(self):
        return {name: work for name, work in self.works.items() if work.action == "laid"}

    def __repr__(self):
        done = [
            f"{name} {work.action} {work.pipe.diameter} {work.pressure_class or ''}".strip()
            for name, work in self.works.items()
            if work.pipe and work.action != "kept"
        ]
        return f"<{self.cost}: {', '.join(done)}>"


def existing_pipes(town):
    """Those that the sidecar says are free to keep."""
    keys = town.keys
    cleanable = [pipe for entry in keys.get("clean", []) for pipe in entry["pipes"]]
    return {*keys.get("replace", []), *keys.get("parallel", []), *cleanable}


def new_pipes(town):
    """Those that have to be laid, or are optional."""
    named = {*town.keys.get("pipes", town.pipes), *town.keys.get("optional", [])}
    return named - existing_pipes(town)


def twins(town):
    """By name, the pipes that may be laid beside others."""
    beside = [name for name in town.keys.get("parallel", []) if town.pipes[name].status != "Closed"]
    return {name + TWIN: town.pipes[name] for name in beside}


def decided_pipes(town):
    keys = town.keys
    cleanable = [pipe for entry in keys.get("clean", []) for pipe in entry["pipes"]]
    return {*new_pipes(town), *keys.get("replace", []), *cleanable, *twins(town)}


def possible_pipes(town):
    """The pipes with every optional one and every twin laid."""
    optional = {name: replace(town.pipes[name], status="Open") for name in town.keys.get("optional", [])}
    return town.pipes | optional | twins(town)


def every_design(town, standby):
    """The cheapest first. Those that break `taper` or `max_sizes` are among them."""
    designs = []
    for parts in itertools.product(*designs_of_groups(town, standby)):
        works = {name: work for part in parts for name, work in part.items()}
        in_order = {name: works[name] for name in [*town.pipes, *twins(town)]}
        designs.append(Design(in_order, town.keys.get("site_cost", 0)))
    return sorted(designs, key=lambda design: design.cost)


def groups_of(town):
    """The groups that are listed; and with `streets`, one for each street, joined to any that it meets."""
    entries = town.keys.get("groups", [])
    if "streets" not in entries:
        return entries
    listed = [] if entries == "streets" else entries[:-1]
    may_change = new_pipes(town) | existing_pipes(town)
    groups = listed + [street & may_change for street in _streets(town)]
    ways = [way for group in groups for way in itertools.permutations(group, 2)]
    return {frozenset(reached([name], ways)) for name, _ in ways}


def _streets(town):
    ways = []
    for node, junction in town.junctions.items():
        there = [name for name, link in town.links.items() if node in (link.start, link.end)]
        if len(there) == 2 and "U" not in there and junction.demand >= 0:
            ways += itertools.permutations(there)
    return [reached([name], ways) for name in town.pipes]


def designs_of_groups(town, standby):
    """For each group, all that it can do. A pipe that is in none is a group of its own."""
    decided = decided_pipes(town)
    groups = []
    for members in groups_of(town):
        groups.append([name for name in members if name in decided])
        groups.append([name + TWIN for name in members if name + TWIN in decided])
    grouped = {name for group in groups for name in group}
    groups += [[name] for name in [*town.pipes, *twins(town)] if name not in grouped]
    return [
        [
            dict(zip(group, works, strict=True))
            for works in itertools.product(*(_works(town, name, standby) for name in group))
            if _act_as_one(works)
        ]
        for group in groups
        if group
    ]


def _act_as_one(works):
    actions = {work.action for work in works}
    if "laid" not in actions:
        return len(actions) == 1
    return actions <= {"laid", "kept"} and len({work.pipe.diameter for work in works}) == 1


def _works(town, name, standby):
    """All that can be done with one pipe."""
    keys = town.keys
    if name.endswith(TWIN):
        beside = name.removesuffix(TWIN)
        return [Work("left out", None), *_laid(town, beside, town.pipes[beside])]
    pipe = town.pipes[name]
    if name in keys.get("optional", []):
        left_out = Work("left out", replace(pipe, status="Closed"))
        return [left_out, *_laid(town, name, replace(pipe, status="Open"))]
    works = _laid(town, name, pipe) if name in new_pipes(town) else [Work("kept", pipe)]
    for entry in keys.get("clean", []):
        if name in entry["pipes"]:
            cleaned = replace(pipe, roughness=entry["roughness"])
            works.append(Work("cleaned", cleaned, entry["cost"] * pipe.length))
    if name in keys.get("replace", []):
        narrowest = 0 if keys.get("allow_narrower") else pipe.diameter
        works += [work for work in _laid(town, name, pipe) if work.pipe.diameter >= narrowest]
    if name in standby:
        return _of_a_standby_pipe(town, name, works)
    return works


def _of_a_standby_pipe(town, name, works):
    """It is not narrowed if that can be helped. Outside a group, it may keep a size that is not on offer."""
    pipe = town.pipes[name]
    wide_enough = [work for work in works if work.pipe.diameter >= pipe.diameter]
    if any(work.pipe.diameter == pipe.diameter for work in works):
        return wide_enough
    is_grouped = any(name in members for members in groups_of(town))
    if not is_grouped and pipe.diameter >= _min_diameter(town, name):
        price = _price_between_sizes(_catalog(town, name), pipe.diameter)
        return [Work("laid", pipe, price * pipe.length), *wide_enough]
    widest = max(work.pipe.diameter for work in works)
    return wide_enough or [work for work in works if work.pipe.diameter == widest]


def _price_between_sizes(catalog, diameter):
    prices = {0: 0}
    for product in sorted(catalog, key=lambda product: -product["cost"]):
        prices[product["diameter"]] = product["cost"]
    below = max(size for size in prices if size < diameter)
    above = min((size for size in prices if size > diameter), default=None)
    if above is None:
        return prices[below]
    return prices[below] + (prices[above] - prices[below]) * (diameter - below) / (above - below)


def _min_diameter(town, name):
    return Situation(town).limits["min_diameter"].get(name, 0)


def _laid(town, name, pipe):
    """The pipe in each product that is on offer for it."""
    narrowest = _min_diameter(town, name)
    return [
        Work(
            "laid",
            replace(pipe, diameter=product["diameter"], roughness=product.get("roughness", pipe.roughness)),
            product["cost"] * pipe.length,
            product.get("pressure_class"),
        )
        for product in _catalog(town, name)
        if product["diameter"] >= narrowest
    ]


def _catalog(town, name):
    catalog = town.keys["catalog"]
    for entry in town.keys.get("catalogs", []):
        if name in entry["pipes"]:
            catalog = entry["catalog"]
    return catalog


def broken_product_rules(town, design):
    laid = {name: work.pipe.diameter for name, work in design.laid.items()}
    if len(set(laid.values())) > town.keys.get("max_sizes", len(laid)):
        yield "max_sizes"
    if town.keys.get("taper"):
        for feeder, pipe in _feeders_and_pipes(town, design):
            if feeder in laid and pipe in laid and laid[pipe] > laid[feeder]:
                yield f"taper from {feeder} to {pipe}"
    if town.keys.get("taper") == "everywhere":
        yield from (f"{name} is a bulge" for name in _bulges(town, design))


def _bulges(town, design):
    laid = {name: work.pipe for name, work in design.laid.items()}
    old = [work.pipe for work in design.works.values() if work.action in ("kept", "cleaned")]
    anchors = town.sources | Situation(town).wells
    anchors |= {node for link in [*old, town.pump] if link for node in (link.start, link.end)}
    for name, pipe in laid.items():
        as_large = [other for other in laid.values() if other.diameter >= pipe.diameter]
        if pipe.start not in reached(anchors, both_ways(as_large)):
            yield name


def _feeders_and_pipes(town, design):
    """The pairs of pipes of which the first feeds the second along a branch."""
    links = {name: link for name, link in (town.links | design.pipes).items() if not name.endswith(TWIN)}
    links = {name: link for name, link in links.items() if link.status != "Closed"}
    sources = town.sources | Situation(town).wells
    supplied = reached(sources, both_ways(links.values()))
    far_ends = {}
    near_ends = {}
    for name, link in links.items():
        others = [other for key, other in links.items() if key != name]
        beyond = supplied - reached(sources, both_ways(others))
        if link.end in beyond:
            near_ends[name], far_ends[name] = link.start, link.end
        elif link.start in beyond:
            near_ends[name], far_ends[name] = link.end, link.start
    return [(feeder, pipe) for feeder in far_ends for pipe in far_ends if far_ends[feeder] == near_ends[pipe]]
