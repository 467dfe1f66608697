"""The marks in a written network: tags and labels for the sensors, and comments that name the products.

EPANET keeps one tag for an object, so a study's name is joined to any that is there: HYDRANT+QUALITY.
"""

import re
from collections.abc import Collection, Mapping, Sequence

from epaopt.network.model import Network
from epaopt.network.patch import Patch, number
from epaopt.network.text import InpText, Row, quoted
from epaopt.results import SENSOR

_JOIN = "+"
_LABEL = re.compile(r"\[(\S+) .*\]")
_PRODUCT = re.compile(r"\s*\[new: ([^\]]*)\]")
_LONGEST_COMMENT = 255  # bytes that EPANET's window keeps
_LONGEST_PRODUCT = 80  # characters


def mark_sensors(
    network: Network,
    nodes: Sequence[str],
    links: Sequence[str] = (),
    study: str = SENSOR,
    text: InpText | None = None,
) -> bytes:
    """The network's file, or its `text`, with these sensors marked in place of the study's earlier ones."""
    patch = Patch(text or network.text)
    _tag(patch, {("NODE", name) for name in nodes} | {("LINK", name) for name in links}, study)
    for row in patch.text.rows("LABELS"):
        if study_of_label(row.fields) == study:
            patch.remove(row)
    for name in nodes:
        _label(patch, f"[{study} {name}]", network.coordinates.get(name), anchor=name)
    for name in links:
        first_node = network.node_ids[network.ends[network.link_index[name], 0]]
        _label(patch, f"[{study} {name}]", network.middle(name), anchor=first_node)
    return patch.to_bytes()


def mark_products(text: InpText, products: Mapping[str, str]) -> bytes:
    """The file with each of these pipes' product after its comment, in place of that of any earlier run.

    The user's own comment is never cut, so one that leaves no room stays as it is.
    """
    patch = Patch(text)
    encoding = text.encoding.name
    for row in text.rows("PIPES"):
        if product := products.get(row.fields[0]):
            name = _as_marked(product).encode(encoding, "replace").decode(encoding)
            own = _PRODUCT.sub("", patch.comment(row))
            comment = f"{own} [new: {name}]".lstrip()
            if len(comment.encode("utf-8", "replace")) > _LONGEST_COMMENT:
                comment = own
            if comment != patch.comment(row):
                patch.set_comment(row, comment)
    return patch.to_bytes()


def marked_products(text: InpText) -> dict[str, str]:
    """By pipe, the product of an earlier run that its comment names."""
    patch = Patch(text)
    found = {row.fields[0]: _PRODUCT.search(patch.comment(row)) for row in text.rows("PIPES")}
    return {pipe: match[1] for pipe, match in found.items() if match}


def names_product(mark: str, product: str) -> bool:
    """Whether a comment's product is this one. It has a question mark for each letter that its file lacks."""
    name = _as_marked(product)
    return len(mark) == len(name) and all(
        own in (letter, "?") for own, letter in zip(mark, name, strict=True)
    )


def tags(text: InpText, kind: str) -> dict[str, str]:
    """The tag of each NODE or LINK that has one."""
    return {name: row.fields[2] for (of, name), row in _tag_rows(text).items() if of == kind}


def user_tags(text: InpText, kind: str, studies: Collection[str] = ()) -> dict[str, str]:
    """The tag of each NODE or LINK that has one, without the marks of these studies or of earlier ones."""
    marks = {SENSOR, *studies, *(study_of_label(row.fields) for row in text.rows("LABELS"))}
    return {name: _without(tag, marks) for name, tag in tags(text, kind).items()}


def marked_sensors(text: InpText, kind: str, study: str = SENSOR) -> list[str]:
    return [name for name, tag in tags(text, kind).items() if study in tag.split(_JOIN)]


def study_of_label(fields: Sequence[str]) -> str:
    """The study whose sensor a row of [LABELS] marks; empty for any other label."""
    match = _LABEL.fullmatch(fields[2]) if len(fields) > 3 else None
    return match[1] if match else ""


def _as_marked(product: str) -> str:
    return " ".join(product.replace("[", "(").replace("]", ")").split())[:_LONGEST_PRODUCT]


def _tag_rows(text: InpText) -> dict[tuple[str, str], Row]:
    return {
        (row.fields[0].upper()[:4], row.fields[1]): row for row in text.rows("TAGS") if len(row.fields) > 2
    }


def _without(tag: str, marks: Collection[str]) -> str:
    return _JOIN.join(part for part in tag.split(_JOIN) if not part or part not in marks)


def _tag(patch: Patch, sensors: set[tuple[str, str]], study: str) -> None:
    rows = _tag_rows(patch.text)
    for key, row in rows.items():
        tag = row.fields[2]
        if key not in sensors:
            tag = _without(tag, [study])
        elif study not in tag.split(_JOIN):
            tag = f"{tag}{_JOIN}{study}" if tag else study
        if not tag:
            patch.remove(row)
        elif tag != row.fields[2]:
            patch.set_field(row, 2, quoted(tag))
    for kind, name in sorted(sensors - rows.keys()):
        patch.add("TAGS", [kind, quoted(name), study])


def _label(patch: Patch, text: str, place: tuple[float, float] | None, anchor: str) -> None:
    if place is not None:
        patch.add("LABELS", [number(place[0]), number(place[1]), f'"{text}"', quoted(anchor)])
