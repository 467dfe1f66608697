"""What the lower bounds model. They decline all else, so that nothing new can make a proof false."""

from epaopt.network.codes import LinkKind
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.cases.loads import Loads
from epaopt.sizing.decisions.kind import PIPE_EFFECTS
from epaopt.sizing.evaluation.gravity.model import what_varies_the_loads
from epaopt.sizing.lower_bounds.snapshots import snapshots_with_demand
from epaopt.sizing.study import Study

MODELLED_EFFECTS = PIPE_EFFECTS

# The keys of the sidecar that the bounds know.
_DECISIONS = (
    "catalog catalogs pipes optional replace allow_narrower clean parallel groups min_diameter ordered"
)
_LIMITS = (
    "min_pressure max_pressure min_velocity max_velocity max_headloss node_limits pipe_limits overrides "
    "taper max_sizes surge existing_violations safeguards full_demand require"
)
_CONDITIONS = "load_cases name demand_factor extra_demand closed at hydrants fire_flow each_closed tank_start"
# These do not change which design is the cheapest. `energy` does with pumps, and those are declined.
_IRRELEVANT = (
    "currency start objectives pick method parameters runs max_evaluations energy nodes previous alternatives"
)
_MODELLED_KEYS = frozenset(" ".join([_DECISIONS, _LIMITS, _CONDITIONS, _IRRELEVANT]).split())


def obstacle_to_bounds(study: Study, loads: Loads, is_branched: bool) -> str:
    """What the study has that no bound models, in words that follow "a network with". Empty if nothing."""
    network = study.network
    if len(network.pumps):
        return "pumps"
    if not study.space.is_modelled_by(MODELLED_EFFECTS):
        return "decisions on more than pipes"
    if keys := unmodelled_keys(study.settings):
        return f"the key `{keys[0]}`"
    if any(case.size_bands for case in study.cases):
        return "limits that go by the size of the pipe"
    closed = [
        link for case in study.settings.load_cases for link in (*case.closed, *(case.each_closed or ()))
    ]
    if network.is_valve[closed].any():
        return "valves out of service"
    if varying := what_varies_the_loads(network, study.cases):
        return varying
    if not is_branched and (network.link_kind != LinkKind.PIPE).any():
        return "both loops and valves or check valves"
    if (network.link_kind > LinkKind.PRESSURE_REDUCER).any():
        return "valves other than reducing ones"
    if not any(snapshots_with_demand(study.pipe_sizes, loads, run) for run in study.runs):
        return "junctions that only some designs supply"
    return ""


def unmodelled_keys(settings: Sizing) -> list[str]:
    """The keys that no bound knows and that have a value, in `sizing`, its load cases or their overrides."""
    layers = [settings, *settings.load_cases]
    overrides = [entry for layer in layers for entry in layer.overrides]
    keys = set()
    for section in [*layers, *overrides]:
        for key in section.model_fields_set - _MODELLED_KEYS:
            if getattr(section, key):
                keys.add(key)
    return sorted(keys)
