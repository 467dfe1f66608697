"""The head-loss coefficients of every option, which turn moves into changes that the adjoint method takes."""

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.equations import headloss
from epaopt.sizing.decisions.pipe_sizes import PipeSizes
from epaopt.sizing.evaluation.linear_model import Moves
from epaopt.sizing.evaluation.sensitivity.thevenin import Changes


class HeadLossCoefficients:
    """The coefficients of each pipe under each of its options. It is only read, so workers can share it."""

    def __init__(self, pipe_sizes: PipeSizes) -> None:
        self._pipe_sizes = pipe_sizes
        self._table = headloss.coefficients(pipe_sizes.network, pipe_sizes.diameters, pipe_sizes.roughnesses)
        self._links = np.array([link for links in pipe_sizes.links for link in links], dtype=np.int64)
        self._link_counts = np.array([len(links) for links in pipe_sizes.links])
        self._first_link = np.cumsum(self._link_counts) - self._link_counts

    def of(self, design: Ints) -> Floats:
        """By coefficient and link."""
        return np.ascontiguousarray(self._table[self._pipe_sizes.cells_of(design)].T)

    def changes(self, moves: Moves, is_change: Bools | None = None) -> Changes:
        """A change for each pipe of each move. With `is_change`, only of the moves that it marks."""
        counts = self._link_counts[moves.decision]
        if is_change is not None:
            counts = np.where(is_change, counts, 0)
        move = np.repeat(np.arange(len(counts)), counts)
        place_in_move = np.arange(len(move)) - (np.cumsum(counts) - counts)[move]
        link = self._links[self._first_link[moves.decision[move]] + place_in_move]
        coefficients = np.ascontiguousarray(self._table[link, moves.option[move]].T)
        return Changes(link, move, coefficients, len(counts))
