"""How an answer prints, in a terminal and in a notebook."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator


def labelled(label: str, text: str) -> str:
    return textwrap.fill(text, 96, initial_indent=f"  {label:<14} ", subsequent_indent=" " * 17)


class Summary(ABC):
    """A headline over labelled rows."""

    @abstractmethod
    def _headline(self) -> str: ...

    @abstractmethod
    def _rows(self) -> Iterator[tuple[str, str]]: ...

    def __repr__(self) -> str:
        return "\n".join([self._headline(), *(labelled(*row) for row in self._rows())])

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f"<p><strong>{html.escape(self._headline())}</strong></p><table>{rows}</table>"


def headline_of(answer: Summary) -> str:
    return repr(answer).partition("\n")[0]


def facts_of(answer: Summary) -> list[tuple[str, str]]:
    return list(answer._rows())
