"""How an answer prints, in a terminal and in a notebook."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator


class Summary(ABC):
    """A headline over labelled rows."""

    @abstractmethod
    def _headline(self) -> str: ...

    @abstractmethod
    def _rows(self) -> Iterator[tuple[str, str]]: ...

    def __repr__(self) -> str:
        rows = (
            textwrap.fill(text, 96, initial_indent=f"  {label:<14} ", subsequent_indent=" " * 17)
            for label, text in self._rows()
        )
        return "\n".join([self._headline(), *rows])

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f"<p><strong>{html.escape(self._headline())}</strong></p><table>{rows}</table>"
