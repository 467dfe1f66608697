"""A pipe that is laid in two sizes: two pipes in the file, which meet at a new junction."""

from dataclasses import dataclass

import numpy as np

from epaopt.network.editing import Editor
from epaopt.network.model import Network, along
from epaopt.network.patch import number
from epaopt.network.references import LINK, references
from epaopt.network.text import quoted
from epaopt.network.units import Quantity
from epaopt.results import Split
from epaopt.sidecar.sizing import Sizing

# The columns of [PIPES].
_LENGTH = 3
_MINOR_LOSS = 6
_BY_PIPE = ("TAGS", "REACTIONS", "LEAKAGE", "ROUGHNESS")  # the sections whose rows hold for both pieces


def shortest_piece(network: Network, settings: Sizing) -> float:
    """By default it is one length of pipe as it is delivered."""
    if settings.min_split_length is not None:
        return settings.min_split_length
    units = network.units
    return units.of(6, "m", Quantity.LENGTH) if units.metric else 20.0


@dataclass(frozen=True)
class Cut:
    """Where a pipe is split. The piece that the water enters keeps the pipe's ID, status and controls."""

    pipe: str
    is_forwards: bool
    """Whether the water enters at its start."""
    length: float
    """Of that first piece."""

    def write(self, editor: Editor) -> Split:
        network = editor.network
        link = network.link_index[self.pipe]
        row = editor.link_row(self.pipe)
        is_forwards = self.is_forwards
        share = self.length / network.length[link]
        from_start = share if is_forwards else 1 - share
        second = editor.new_name("link", self.pipe, "_b")
        joint = editor.new_name("node", self.pipe, "_joint")

        path = network.path_of(link)
        place, bends_before = along(path, from_start) if path else (None, 0)
        elevation = float(np.interp(from_start, (0, 1), network.elevation[network.ends[link]]))
        editor.add_fitting(joint, round(elevation, 3), place, f"Pipe {self.pipe} changes size here")

        start, end = row.fields[1:3]
        editor.patch.set_field(row, 2 if is_forwards else 1, quoted(joint))
        editor.patch.set_field(row, _LENGTH, number(self.length))
        minor_loss = network.minor_loss[link]  # it is shared by length, since nothing says where it arises
        if minor_loss:
            editor.patch.set_field(row, _MINOR_LOSS, number(minor_loss * share))
        ends = (joint, end) if is_forwards else (start, joint)
        figures = (
            network.length[link] - self.length,
            network.diameter[link],
            network.roughness[link],
            minor_loss * (1 - share),
        )
        editor.patch.add_last("PIPES", [*map(quoted, (second, *ends)), *map(number, figures), "Open"])

        bends = [each for each in network.text.rows("VERTICES") if each.fields[0] == self.pipe]
        for bend in bends[bends_before:] if is_forwards else bends[:bends_before]:
            editor.remove(bend)
            editor.patch.add_last("VERTICES", [quoted(second), *bend.fields[1:]])
        self._copy_rows(editor, second)
        return Split(pipe=self.pipe, second=second, joint=joint, is_forwards=is_forwards, length=self.length)

    def _copy_rows(self, editor: Editor, second: str) -> None:
        for section in _BY_PIPE:
            for row in editor.network.text.rows(section):
                for column, kind in references(section, row.fields):
                    if kind == LINK and row.fields[column : column + 1] == (self.pipe,):
                        fields = [*row.fields[:column], second, *row.fields[column + 1 :]]
                        editor.patch.add_last(section, [quoted(field) for field in fields])
