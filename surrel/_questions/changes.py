"""What differs between two problems, in words."""

from collections.abc import Iterator

import numpy as np

from surrel._problem import Inputs, Statement

_MOST_PAIRS = 6
_SCORES = np.array(
    [-5.0, -2.0, 0.0, 2.0, 5.0]
)  # two distributions with the same moments differ at these


def changes(old: Statement, new: Statement) -> tuple[str, ...]:
    found = [*_of_laws(old, new), *_of_dependence(old.inputs, new.inputs)]
    if old.limits.description != new.limits.description:
        found.append(f"failure: {failure_in_words(new)}; was {failure_in_words(old)}")
    if old.on_crash != new.on_crash:
        found.append(f"on_crash: {new.on_crash}; was {old.on_crash}")
    return tuple(found)


def failure_in_words(problem: Statement) -> str:
    """With the unit, where one serves for every limit."""
    units = {problem.unit(output) for output in problem.limits.outputs}
    words = problem.limits.description
    if problem.limits.vary or len(units) > 1 or not (unit := units.pop()):
        return words
    return f"{words} (in {unit})" if problem.limits.are_several else f"{words} {unit}"


def _of_laws(old: Statement, new: Statement) -> Iterator[str]:
    before, after = _laws(old.inputs), _laws(new.inputs)
    was, now = old.inputs.summaries, new.inputs.summaries
    for group in new.inputs.groups:
        name, label = group.name, new.label(group.name)
        changed = [entry for entry in group.entries if before.get(entry) != after[entry]]
        if name not in was:
            yield f"{label}: {now[name]}, new"
        elif len(changed) == 1 and (entry := changed[0]) in before and group.is_array:
            yield f"{new.label(entry)}: {after[entry][0]}; was {before[entry][0]}"
        elif changed and now[name] != was[name]:
            yield f"{label}: {now[name]}; was {was[name]}"
        elif changed:
            yield f"{label}: " + (
                f"{len(changed):,} entries" if group.is_array else "the distribution's shape"
            )
    yield from (f"{old.label(name)}: left out; was {was[name]}" for name in was if name not in now)


def _laws(inputs: Inputs) -> dict[str, tuple[str, list[float]]]:
    fractiles = inputs.quantiles(_SCORES).T.tolist()
    described = zip(inputs.descriptions.items(), fractiles, strict=True)
    return {name: (text, values) for (name, text), values in described}


def _of_dependence(old: Inputs, new: Inputs) -> Iterator[str]:
    before, after = ({(a, b): value for a, b, value in each.correlations} for each in (old, new))
    pairs = [pair for pair in before | after if before.get(pair) != after.get(pair)]
    kind = "rank correlation" if new.by_rank else "correlation"
    for pair in pairs[:_MOST_PAIRS]:
        values = f"{after.get(pair, 0):g}; was {before.get(pair, 0):g}"
        yield f"{kind} of {' and '.join(pair)}: {values}"
    if len(pairs) > _MOST_PAIRS:
        yield f"{len(pairs) - _MOST_PAIRS:,} more correlations"
    if before and after and old.by_rank != new.by_rank:
        yield f"the correlations are now {'of ranks' if new.by_rank else 'of values'}"
