"""Edits to a network that go beyond one field: new nodes and links, and what refers to the old ones."""

from collections.abc import Collection, Container, Iterable, Sequence

from epaopt.network.model import FITTING, Network, Point
from epaopt.network.patch import Patch, number
from epaopt.network.private_copy import id_encoding
from epaopt.network.text import LINK_SECTIONS, NODE_SECTIONS, Row, quoted
from epaopt.network.units import Quantity

_LONGEST_ID = 31  # bytes
_LONGEST_COMMENT = 200  # characters
_OPEN_VALVE_BORE = 1, "m"  # so wide that it loses nothing


def free_name(stem: str, suffix: str, taken: Container[str], encoding: str) -> str:
    """The stem with its suffix, or else with a 2 after that and so on, cut to the length that EPANET allows.

    `taken` are in capitals, of which EPANET's window takes no notice.
    """
    attempt = 1
    while True:
        ending = suffix if attempt == 1 else f"{suffix}{attempt}"
        name = stem.encode(encoding)[: _LONGEST_ID - len(ending)].decode(encoding, "ignore") + ending
        if name.upper() not in taken:
            return name
        attempt += 1


class Editor:
    """A patch of a network's file. New junctions come after the file's own, and so do new links."""

    def __init__(
        self, network: Network, pumps_left_out: Collection[str] = (), tanks_left_out: Collection[str] = ()
    ) -> None:
        self.network = network
        # What one edit must know of the others.
        self.pumps_left_out = pumps_left_out
        self.tanks_left_out = tanks_left_out
        self.patch = Patch(network.text)
        curves = [row.fields[0] for row in network.text.rows("CURVES")]
        names = {"node": network.node_ids, "link": network.link_ids, "curve": curves}
        self._names = {kind: {name.upper() for name in own} for kind, own in names.items()}
        self._removed: set[Row] = set()
        self._statuses: dict[str, str] = {}

    def edited(self) -> Network:
        """The network with the edits. The editor is then used up."""
        for link, status in self._statuses.items():  # they come after every link that they may name
            self.patch.add_last("STATUS", [quoted(link), status])
        data = self.patch.to_bytes()
        return self.network if data == self.network.text.data else self.network.edited(data)

    def new_name(self, kind: str, stem: str, suffix: str) -> str:
        """An ID that no `node`, `link` or `curve` has."""
        name = free_name(stem.replace(" ", "_"), suffix, self._names[kind], id_encoding(self.network.text))
        self._names[kind].add(name.upper())
        return name

    def node_row(self, name: str) -> Row:
        return next(row for row in self.network.text.rows(*NODE_SECTIONS) if row.fields[0] == name)

    def link_row(self, name: str) -> Row:
        return next(row for row in self.network.text.rows(*LINK_SECTIONS) if row.fields[0] == name)

    def rewrite(self, row: Row, fields: Sequence[str]) -> None:
        """Give a row other fields. It keeps its place and its comment."""
        comment = self.patch.comment(row)
        self.remove(row)
        self.patch.add_after(row, [*map(quoted, fields), *([f";{comment}"] if comment else [])])

    def remove(self, row: Row) -> None:
        self.patch.remove(row)
        self._removed.add(row)

    def is_removed(self, row: Row) -> bool:
        return row in self._removed

    def comment(self, text: str) -> str:
        """A comment that the file's encoding can hold, with its semicolon."""
        encoding = self.network.text.encoding.name
        return ";" + " ".join(text.split())[:_LONGEST_COMMENT].encode(encoding, "replace").decode(encoding)

    def add_fitting(self, name: str, elevation: float, place: Point | None, what: str) -> None:
        """Add a junction that serves nobody, and is marked as such."""
        last = self.network.text.rows("JUNCTIONS")[-1]
        self.patch.add_after(last, [quoted(name), number(elevation), "0", self.comment(f"{FITTING} {what}")])
        if place is not None:
            self.patch.add("COORDINATES", [quoted(name), number(place[0]), number(place[1])])

    def add_valve(
        self, name: str, ends: tuple[str, str], bore: float, setting: tuple[str, float], what: str
    ) -> None:
        """`setting` is the valve's type, such as PRV, and its value."""
        kind, value = setting
        fields = [*map(quoted, (name, *ends)), number(bore), kind, number(value), "0", self.comment(what)]
        self.patch.add_last("VALVES", fields)

    def add_connection(self, name: str, ends: tuple[str, str], what: str, *, is_open: bool) -> None:
        """Join two nodes with no length and no loss. It is a valve, so that no limit on pipes applies."""
        self.add_valve(
            name, ends, self.network.units.of(*_OPEN_VALVE_BORE, Quantity.DIAMETER), ("TCV", 0), what
        )
        self.set_status(name, "Open" if is_open else "Closed")

    def add_curve(self, stem: str, suffix: str, points: Iterable[tuple[float, float]], what: str) -> str:
        """Add a curve, and return its ID. EPANET's window reads its type from the start of `what`."""
        name = self.new_name("curve", stem, suffix)
        self.patch.add("CURVES", [self.comment(what)])
        for x, y in points:
            self.patch.add("CURVES", [name, number(x), number(y)])
        return name

    def set_status(self, link: str, status: str) -> None:
        """Set a link's status or its setting at the start, whatever else the file says."""
        self.clear_status(link)
        self._statuses[link] = status

    def has_status(self, link: str) -> bool:
        """Whether one has been set here."""
        return link in self._statuses

    def clear_status(self, link: str) -> None:
        for row in self.network.text.rows("STATUS"):
            if row.fields[0] == link and len(row.fields) == 2:
                self.remove(row)

    def reconnect(self, link: str, old: str, new: str) -> None:
        """Move one end of a link to another node."""
        row = self.link_row(link)
        self.patch.set_field(row, row.fields.index(old, 1), quoted(new))

    def rules(self) -> list[list[Row]]:
        """The rows of each rule."""
        rules: list[list[Row]] = []
        for row in self.network.text.rows("RULES"):
            if row.starts("RULE"):
                rules.append([])
            rules[-1].append(row)
        return rules
