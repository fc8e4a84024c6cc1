"""`surrel tail`: extreme values from a table."""

import math
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from surrel import extremes
from surrel._cli.reply import Exit, Reply
from surrel._common import ArgumentError
from surrel._fitting.marks import likely_mark
from surrel._results import Quantile, Result
from surrel._tables.column import Column, read_column
from surrel.extremes._fit import Fit
from surrel.extremes._maxima import fit_maxima
from surrel.extremes._peaks import fit_peaks
from surrel.extremes._sample import Sample


def tail(options: Namespace) -> Reply:
    column, side = read_column(options.table, options.column), "lower" if options.lower else "upper"
    sample = Sample(column.values, side, lambda k: f"{options.table.name}, row {column.lines[k]}")
    fit: Fit
    if options.block_size is None:
        fit = fit_peaks(sample, options.threshold)
        names = "threshold", "n_peaks"
    else:
        fit = fit_maxima(sample, options.block_size)
        names = "block_size", "location"
    exceedances = [(level, fit.exceedance(level)) for level in options.level]
    quantiles = [fit.quantile(probability) for probability in options.probability]
    lines = [f"{len(column.values):,} values under {column.heading!r}", str(fit)]
    on_table = tuple(_table_warnings(column))
    warnings = fit.warnings + on_table
    lines += map(_warning, on_table)
    past = "below" if options.lower else "above"
    for level, result in exceedances:
        lines += _answer(f"Probability {past} {level:g}: {result.probability:.3e}", result, fit)
    for q in quantiles:
        lines += _answer(f"With probability {q.probability:g}: {past} {q.value:.6g}", q, fit)
    if options.plot:
        _plot(fit, column.values, side, options.plot)
    data = {
        "column": column.heading,
        "n_values": len(column.values),
        "tail": side,
        **{name: getattr(fit, name) for name in (*names, "scale", "shape", "shape_interval")},
        "warnings": warnings,
        "exceedances": [{"level": level, **_data(result)} for level, result in exceedances],
        "quantiles": [{"level": _finite(q.value), **_data(q)} for q in quantiles],
    }
    sound = all(r.converged for _, r in exceedances) and all(q.converged for q in quantiles)
    return Reply(Exit.OK if sound and not warnings else Exit.NOT_CONVERGED, "\n".join(lines), data)


def _table_warnings(column: Column) -> Iterator[str]:
    yield from column.warnings
    if column.blanks:
        yield f"{column.blanks:,} rows have no value. If they were extreme, the tail is too light."
    if column.set_aside:
        listed = ", ".join(column.set_aside[:12]) + ", ..." * (len(column.set_aside) > 12)
        yield f"Set aside as a summary of the other rows: {listed}. If that is right, delete it."
    for heading, cells in column.beside.items():
        if found := likely_mark(cells):
            yield (
                f"Row {column.lines[cells.index(found[1])]}: {found[1]!r} under {heading!r} looks "
                "like the mark of a censored value, but every value was taken as exact. sr.fit "
                "takes censored values."
            )


def _answer(headline: str, answer: Result | Quantile, fit: Fit) -> list[str]:
    assert answer.interval is not None
    digits = ".3e" if isinstance(answer, Result) else ".6g"
    low, high = answer.interval
    return [
        headline + f" (NOT CONVERGED: {answer.status})" * (not answer.converged),
        f"  95 % interval  {low:{digits}} to {high:{digits}}",
        *(_warning(warning) for warning in answer.warnings if warning not in fit.warnings),
    ]


def _warning(text: str) -> str:
    return textwrap.fill(f"  warning        {text}", 96, subsequent_indent=" " * 17)


def _data(answer: Result | Quantile) -> dict[str, Any]:
    names = "probability", "status", "converged", "warnings"
    interval = [_finite(end) for end in answer.interval or ()]
    return {**{name: getattr(answer, name) for name in names}, "interval": interval}


def _finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None


def _plot(fit: Fit, values: list[float], side: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ArgumentError(f"--plot must name an image, such as tail.png, not {str(path)!r}.")
    extremes.tail_plot(fit, figure.add_subplot(121))
    extremes.mean_excess_plot(values, figure.add_subplot(122), tail=side)
    figure.savefig(path)
