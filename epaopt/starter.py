"""A first sidecar for a network: the annotated templates, with sizes and limits that it can meet."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from epaopt import bundled
from epaopt.arrays import Floats
from epaopt.errors import InputError, at
from epaopt.network.model import Network
from epaopt.network.patch import number
from epaopt.network.reading import read_network
from epaopt.network.units import Quantity
from epaopt.sidecar.loading import load_sidecar
from epaopt.sidecar.schema import FILE as SCHEMA_FILE
from epaopt.sizing.starts import first_designs
from epaopt.sizing.study import Study

_METRIC_SIZES = (80, 100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 750, 900, 1050, 1200)
_US_SIZES = (4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 30, 36, 42, 48)
_MOST_OWN_SIZES = 12
_COMMON = 0.005  # of the network's length
_SENSORS = 5


def write_sidecar(network_path: Path, *, replace: bool) -> Path:
    network = read_network(network_path)
    path, other = network_path.with_suffix(".yaml"), network_path.with_suffix(".yml")
    if path == network_path:
        raise InputError(
            at(path, None, "the sidecar would replace this network; give the network the ending .inp")
        )
    for existing in (path, other):
        if existing.exists() and not replace:
            raise InputError(at(existing, None, "there is a sidecar already; use --force to write a new one"))
    schema = (bundled.folder("templates") / SCHEMA_FILE).resolve().as_uri()
    text = f"# yaml-language-server: $schema={schema}\n{starter_sidecar(network)[0]}"
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(at(path, None, f"the sidecar cannot be saved ({error.strerror})")) from None
    return path


def starter_sidecar(network: Network) -> tuple[str, list[str]]:
    """The text, and what it assumes."""
    count = min(_SENSORS, math.ceil(int(network.is_junction.sum()) / 3))
    sensors = _filled("sensors.yaml", {"count": f" {count}"})
    if not network.is_pipe.any():
        return sensors, [f"{count} contamination sensors."]
    units, unit = network.units, network.units.name(Quantity.PRESSURE)
    usual = float(f"{units.parse('20 m' if units.metric else '30 psi', Quantity.PRESSURE):.2g}")
    sizes, others, reached = _workable_sizes(network, usual)
    lower = _lower_limits(network, reached, usual)
    overrides = [("no_demand", None), *((_listed(names), limit) for limit, names in lower.items())]
    sizing = _filled(
        "sizing.yaml",
        {
            "catalog": "".join(
                f"\n    - {json.dumps(size)}".replace('"', "") for size in _catalog(network, sizes)
            ),
            "pipes": f" {{except: {_listed(others)}}}  # these have sizes that are not above"
            if others
            else " all",
            "min_pressure": f" {number(usual)} {unit}",
            "overrides": "  # no limit where there is no demand, and a lower one where the network gives less"
            + "".join(
                f"\n    - {{nodes: {nodes}, min_pressure: "
                f"{'null' if limit is None else f'{number(limit)} {unit}'}}}"
                for nodes, limit in overrides
            ),
        },
    )
    exceptions = f", or less at {sum(map(len, lower.values())):,} that cannot have it now" if lower else ""
    return f"{sizing}\n{sensors}", [
        f"The prices are placeholders for {len(sizes)} sizes from {sizes[0]:g} to {sizes[-1]:g} "
        f"{units.name(Quantity.DIAMETER)}. Put in your own before you rely on the design.",
        f"At least {usual:g} {unit} at junctions with demand{exceptions}; no fire flows.",
        f"{count} contamination sensors, placed for the earliest detection.",
    ]


def _filled(template: str, values: dict[str, str]) -> str:
    """A template with new values for some of its keys."""
    text = (bundled.folder("templates") / template).read_text(encoding="utf-8")
    for key, value in values.items():
        before, after = re.split(rf"(?m)^  {key}:.*(?:\n    .*)*", text)
        text = f"{before}  {key}:{value}{after}"
    return text


def _listed(names: Iterable[str]) -> str:
    quoted = [
        name if re.fullmatch(r"\w[\w.\-]*", name) else json.dumps(name, ensure_ascii=False) for name in names
    ]
    return "[" + ",\n        ".join(", ".join(quoted[k : k + 8]) for k in range(0, len(quoted), 8)) + "]"


def _catalog(network: Network, sizes: list[float]) -> list[dict[str, str]]:
    units = network.units
    millimetres = np.array(sizes) * units.metres_per_diameter * 1000
    prices = (20 + 0.02 * millimetres**1.5) * units.metres_per_length
    return [
        {
            "diameter": f"{number(size)} {units.name(Quantity.DIAMETER)}",
            "cost": f"{float(f'{price:.3g}'):g} /{units.name(Quantity.LENGTH)}",
        }
        for size, price in zip(sizes, prices, strict=True)
    ]


def _sizes(network: Network, digits: int) -> tuple[list[float], list[str]]:
    """Standard sizes and the network's common ones, and the pipes that have neither."""
    built = np.flatnonzero(network.is_pipe & ~network.is_placeholder)
    rounded = {int(pipe): float(f"{network.diameter[pipe]:.{digits}g}") for pipe in built}
    lengths: Counter[float] = Counter()
    for pipe, size in rounded.items():
        lengths[size] += math.ceil(network.length[pipe])
    own = [
        size for size, length in lengths.most_common(_MOST_OWN_SIZES) if length >= _COMMON * lengths.total()
    ]
    own = [size for k, size in enumerate(own) if all(abs(size / other - 1) > 0.005 for other in own[:k])]
    standard = _METRIC_SIZES if network.units.metric else _US_SIZES
    sizes = sorted(own + [size for size in standard if all(abs(size / other - 1) > 0.05 for other in own)])
    return sizes, [network.link_ids[pipe] for pipe, size in rounded.items() if size not in sizes]


def _workable_sizes(network: Network, usual: float) -> tuple[list[float], list[str], Floats]:
    """Sizes, the pipes to leave alone, and the least pressures of a design of those sizes that works.

    That design is the file's own, unless it has negative pressures that other sizes would mend.
    """
    candidates = []
    for digits in (4, 10):  # tidy sizes, unless so small a change already upsets the tanks
        sizes, others = _sizes(network, digits)
        settings = {"sizing": {"catalog": _catalog(network, sizes), "pipes": {"except": others}}}
        sidecar = load_sidecar(network.path, network, dict, settings)
        assert sidecar.sizing
        study = Study(network, sidecar, sidecar.sizing)
        epanet = study.epanet()
        for design in first_designs(study, epanet):
            (survey,) = epanet.survey(design)
            works, least = survey.margins.min() >= 0, np.nan_to_num(survey.pressure[0], nan=-1.0)
            if works and (least[network.has_demand] >= 0).all():
                return sizes, others, least
            candidates.append(
                (not works, int((least[network.has_demand] < usual).sum()), sizes, others, least)
            )
            if digits == 4 and design is study.start and not works and _sizes(network, 10) != (sizes, others):
                break
        else:
            break
    return min(candidates, key=lambda candidate: candidate[:2])[2:]


def _lower_limits(network: Network, reached: Floats, usual: float) -> dict[float | None, list[str]]:
    """The junctions that fall short of the usual limit, by the round figure that they do reach."""
    step = 10 ** math.floor(math.log10(usual / 2)) / 10
    lower: dict[float | None, list[str]] = defaultdict(list)
    for node in np.flatnonzero(network.has_demand & (reached < usual)):
        limit = math.floor(reached[node] / step) * step if reached[node] >= 0 else None
        lower[limit].append(network.node_ids[node])
    return dict(sorted(lower.items(), key=lambda item: -1 if item[0] is None else item[0]))
