"""A response whose components come from several others, which are taken to err independently."""

from collections.abc import Iterator, Sequence

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._response.moments import Moments, block_correlation, in_rows, stacked
from surrel.surrogates._response.protocol import Level, Response


class Stack(Response):
    """Each of the `blocks` gives the components in its `rows`. Together they give each once."""

    def __init__(self, blocks: Sequence[Response], rows: Sequence[Ints], words: str) -> None:
        self._blocks, self._rows, self._words, self.size = blocks, rows, words, blocks[0].size
        self.noise = in_rows([block.noise for block in blocks], rows)
        self.inflation = in_rows([block.inflation for block in blocks], rows)
        self.gives_values = in_rows([block.gives_values for block in blocks], rows)

    def __getitem__(self, rows: Ints) -> Response:
        owners = in_rows([np.full(len(own), j) for j, own in enumerate(self._rows)], self._rows)
        within = in_rows([np.arange(len(own)) for own in self._rows], self._rows)
        kept = {j: np.flatnonzero(owners[rows] == j) for j in np.unique(owners[rows])}
        blocks = [self._blocks[j][within[rows[places]]] for j, places in kept.items()]
        return blocks[0] if len(blocks) == 1 else Stack(blocks, [*kept.values()], self._words)

    def means(self, u: Floats, level: Level = 0.0) -> Floats:
        return in_rows([block.means(u, own) for block, own in self._dealt(level)], self._rows)

    def moments(self, u: Floats, level: Level = 0.0) -> Moments:
        return stacked([block.moments(u, own) for block, own in self._dealt(level)], self._rows)

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return block_correlation([block.correlation for block in self._blocks], u, source)

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        bands = zip(*(block.margins(u, *sds) for block in self._blocks), strict=True)
        return [in_rows(band, self._rows) for band in bands]

    def to_latent(self, margins: Floats, u: Floats) -> Floats:
        each = zip(self._blocks, self._rows, strict=True)
        return in_rows([block.to_latent(margins[own], u) for block, own in each], self._rows)

    def to_margin(self, latent: Floats, u: Floats) -> Floats:
        each = zip(self._blocks, self._rows, strict=True)
        return in_rows([block.to_margin(latent[own], u) for block, own in each], self._rows)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        predicted, errors = zip(*(block.leave_one_out() for block in self._blocks), strict=True)
        return in_rows(predicted, self._rows), in_rows(errors, self._rows)

    def __str__(self) -> str:
        return self._words

    def _dealt(self, level: Level) -> Iterator[tuple[Response, Level]]:
        for block, own in zip(self._blocks, self._rows, strict=True):
            yield block, np.asarray(level)[own] if np.ndim(level) else level
