"""Changes to an .inp file that leave every other byte as it was."""

from collections import defaultdict
from collections.abc import Sequence

from epaopt.network.text import LINK_SECTIONS, NODE_SECTIONS, InpText, Row, field_spans


def number(value: float) -> str:
    return f"{value:.10g}"


class Patch:
    """Collects edits, then gives the edited file's bytes."""

    def __init__(self, text: InpText) -> None:
        self.text = text
        self._lines = list(text.lines)
        self._after: dict[int, list[str]] = defaultdict(list)
        self._new_sections: dict[str, list[str]] = defaultdict(list)
        first = text.lines[0]
        self._newline = first[len(first.rstrip("\r\n")) :] or "\n"

    def set_field(self, row: Row, column: int, value: str) -> None:
        """Replace a field, or append it if it is the first one that the row leaves out."""
        line = self._lines[row.index]
        spans = field_spans(line)
        if column < len(spans):
            start, end = spans[column]
        else:
            start = end = spans[-1][1]
            value = "\t" + value
        self._lines[row.index] = line[:start] + value + line[end:]

    def comment(self, row: Row) -> str:
        return self._lines[row.index].partition(";")[2].strip()

    def set_comment(self, row: Row, comment: str) -> None:
        """Replace a row's comment, which EPANET's window shows as its description."""
        line = self._lines[row.index]
        text = line.rstrip("\r\n")
        data, semicolon, _ = text.partition(";")
        gap = "" if semicolon else "\t"
        self._lines[row.index] = f"{data}{gap};{comment}{line[len(text) :]}"

    def remove(self, row: Row) -> None:
        self._lines[row.index] = ""

    def add_after(self, row: Row, fields: Sequence[str]) -> None:
        self._after[row.index].append(_row(fields))

    def add(self, section: str, fields: Sequence[str]) -> None:
        """Add a row that refers to nodes or links. EPANET's window wants it after they are defined."""
        for candidate in reversed(self.text.sections):
            if candidate.name == section:
                last = candidate.rows[-1].index if candidate.rows else self._last_heading(candidate.header)
                self._after[last].append(_row(fields))
                return
            if candidate.name in NODE_SECTIONS + LINK_SECTIONS:
                break
        self.add_last(section, fields)

    def add_first(self, section: str, fields: Sequence[str]) -> None:
        """Add a row at the top of a section, or in a new one if the file has none."""
        headers = [each.header for each in self.text.sections if each.name == section]
        if headers:
            self._after[headers[0]].insert(0, _row(fields))
        else:
            self.add_last(section, fields)

    def add_last(self, section: str, fields: Sequence[str]) -> None:
        """Add a row in a section of its own at the end of the file, where it has the last word."""
        self._new_sections[section].append(_row(fields))

    def to_bytes(self) -> bytes:
        added = defaultdict(list, {index: list(rows) for index, rows in self._after.items()})
        last = (len(self._lines) if self.text.end is None else self.text.end) - 1
        for name, rows in self._new_sections.items():
            added[last] += [f"[{name}]", *rows, ""]
        lines = list(self._lines)
        for index, rows in added.items():
            if lines[index] and not lines[index].endswith(("\r", "\n")):
                lines[index] += self._newline
            lines[index] += "".join(row + self._newline for row in rows)
        return self.text.encoding.encode("".join(lines) + self.text.padding)

    def _last_heading(self, header: int) -> int:
        """The last of the comment lines that name a section's columns."""
        lines = self.text.lines
        while header + 1 < len(lines) and lines[header + 1].lstrip().startswith(";"):
            header += 1
        return header


def _row(fields: Sequence[str]) -> str:
    return " " + "\t".join(fields)
