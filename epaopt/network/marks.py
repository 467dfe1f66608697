"""The marks in a written network: tags and labels for the sensors, and comments that name the products."""

import re
from collections.abc import Mapping, Sequence

from epaopt.network.model import Network
from epaopt.network.patch import Patch, number
from epaopt.network.text import InpText, Row, quoted

TAG = "SENSOR"
_SUFFIX = "+" + TAG
_PRODUCT = re.compile(r"\s*\[new: [^\]]*\]")
_LONGEST_COMMENT = 255  # bytes that EPANET's window keeps
_LONGEST_PRODUCT = 80  # characters


def mark_sensors(network: Network, nodes: Sequence[str], links: Sequence[str] = ()) -> bytes:
    """The network's file with these sensors marked, in place of the marks of any earlier run."""
    patch = Patch(network.text)
    _tag(patch, {("NODE", name) for name in nodes} | {("LINK", name) for name in links})
    for row in network.text.rows("LABELS"):
        if is_sensor_label(row.fields):
            patch.remove(row)
    for name in nodes:
        _label(patch, name, network.coordinates.get(name), anchor=name)
    for name in links:
        first_node = network.node_ids[network.ends[network.link_index[name], 0]]
        _label(patch, name, network.middle(name), anchor=first_node)
    return patch.to_bytes()


def mark_products(text: InpText, products: Mapping[str, str]) -> bytes:
    """The file with each of these pipes' product after its comment, in place of that of any earlier run.

    The user's own comment is never cut, so one that leaves no room stays as it is.
    """
    patch = Patch(text)
    encoding = text.encoding.name
    for row in text.rows("PIPES"):
        if product := products.get(row.fields[0]):
            name = " ".join(product.replace("[", "(").replace("]", ")").split())[:_LONGEST_PRODUCT]
            name = name.encode(encoding, "replace").decode(encoding)
            own = _PRODUCT.sub("", patch.comment(row))
            comment = f"{own} [new: {name}]".lstrip()
            if len(comment.encode("utf-8", "replace")) > _LONGEST_COMMENT:
                comment = own
            if comment != patch.comment(row):
                patch.set_comment(row, comment)
    return patch.to_bytes()


def pipes_with_products(text: InpText) -> list[str]:
    """The pipes whose comment names the product of an earlier run."""
    patch = Patch(text)
    return [row.fields[0] for row in text.rows("PIPES") if _PRODUCT.search(patch.comment(row))]


def tags(text: InpText, kind: str) -> dict[str, str]:
    """The tag of each NODE or LINK that has one."""
    return {name: row.fields[2] for (of, name), row in _tag_rows(text).items() if of == kind}


def user_tags(text: InpText, kind: str) -> dict[str, str]:
    """The tag of each NODE or LINK that has one, without the mark of a sensor."""
    return {name: _unmarked(tag) for name, tag in tags(text, kind).items()}


def marked_sensors(text: InpText, kind: str) -> list[str]:
    return [name for name, tag in tags(text, kind).items() if _unmarked(tag) != tag]


def _tag_rows(text: InpText) -> dict[tuple[str, str], Row]:
    return {
        (row.fields[0].upper()[:4], row.fields[1]): row for row in text.rows("TAGS") if len(row.fields) > 2
    }


def _unmarked(tag: str) -> str:
    return "" if tag == TAG else tag.removesuffix(_SUFFIX)


def _tag(patch: Patch, sensors: set[tuple[str, str]]) -> None:
    rows = _tag_rows(patch.text)
    for key, row in rows.items():
        tag = _unmarked(row.fields[2])
        if key in sensors:
            tag = tag + _SUFFIX if tag else TAG  # EPANET keeps one tag an object
        if not tag:
            patch.remove(row)
        elif tag != row.fields[2]:
            patch.set_field(row, 2, quoted(tag))
    for kind, name in sorted(sensors - rows.keys()):
        patch.add("TAGS", [kind, quoted(name), TAG])


def is_sensor_label(fields: Sequence[str]) -> bool:
    return len(fields) > 3 and fields[2].startswith(f"[{TAG} ") and fields[2].endswith("]")


def _label(patch: Patch, name: str, place: tuple[float, float] | None, anchor: str) -> None:
    if place is not None:
        patch.add("LABELS", [number(place[0]), number(place[1]), f'"[{TAG} {name}]"', quoted(anchor)])
