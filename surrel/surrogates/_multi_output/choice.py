"""The choice of each entry's transform and trend by the evidence of the runs."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._gp.process import Process
from surrel.surrogates._multi_output import sparse
from surrel.surrogates._multi_output.forms import Entries, EntryForms, log_stretch, squares
from surrel.surrogates._multi_output.magnitudes import Planes
from surrel.surrogates._transforms.powers import Powers, best_logarithm, usual_powers

_SPARE_RUNS = 7  # beyond a plane's unknowns; with fewer, some pole lets a plane fit them all
_NEAR_FOLD = 0.7  # of its scatter: an entry that never comes so near 0 is on one side of any fold
_FACTORS = 3  # of an entry's leading quantities are tried as one


def improved(
    known: EntryForms,
    rows: Ints,
    of: Entries,
    process: Process,
    warp: bool,
    rng: np.random.Generator,
) -> EntryForms:
    """Search for better forms for the entries `rows`, of which the first matter most."""
    some, best = of[rows], known[rows]
    least = best.loss(some, process)
    places = np.arange(len(rows))
    found = [(places, _with_terms(some, process, warp)), *_with_planes(known, rows, of, rng)]
    for places, forms in found:
        loss = forms.loss(some[places], process)
        better = np.flatnonzero(loss < least[places])
        best, least[places[better]] = best.updated(places[better], forms[better]), loss[better]
    return known.updated(rows, best)


def _with_terms(of: Entries, process: Process, warp: bool) -> EntryForms:
    u, margins = of.data.u, of.data.margins
    plain = EntryForms.plain(len(margins), u.shape[1])
    logarithm = list(usual_powers(of.zeros))[warp]
    tame = np.where(logarithm.admits(margins)[:, None], logarithm.to_latent(margins), margins)
    quantities = sparse.leading(of.local, u, tame, of.namesakes)
    offers = sparse.offered(quantities)
    terms = process.whiten(sparse.evaluate(of.local, u, offers))
    gram, each = terms @ terms.transpose(0, 2, 1), math.log(offers.shape[1] * len(of.local) ** 0.5)
    best, least = plain, np.full(len(margins), math.inf)
    for mapped in _maps(plain, of, process, quantities) if warp else [plain]:
        white = process.whiten(mapped.targets(of))
        inner = (terms @ white[:, :, None])[:, :, 0]
        places, length = sparse.select(gram, inner, squares(white) + 1e-300, len(u), each)
        length += mapped.price + mapped.log_stretch(of)
        chosen = plain.terms.copy()
        picked = np.take_along_axis(offers, places[:, :, None], axis=1)
        chosen[:, : places.shape[1]] = np.where(places[:, :, None] < 0, sparse.ONE, picked)
        found = replace(
            mapped, terms=chosen, price=mapped.price + each * np.sum(places >= 0, axis=1)
        )
        better = np.flatnonzero(mapped.powers.admits(margins) & (length < least))
        best, least[better] = best.updated(better, found[better]), length[better]
    return best.refitted(of, process)


def _maps(
    plain: EntryForms, of: Entries, process: Process, quantities: Ints
) -> Iterator[EntryForms]:
    (size, dim), margins = of.data.u.shape, of.data.margins
    for powers in usual_powers(of.zeros):
        yield replace(plain, bend=powers.bend, power=powers.power)
    if size <= (of.data.effective_dim or dim) + _SPARE_RUNS:
        return

    def loss(powers: Powers) -> Floats:
        misfit = squares(process.whiten(powers.to_latent(margins)))
        return log_stretch(powers, margins) + np.log(misfit) * float(size - 1) / 2

    powers = best_logarithm(margins, loss)
    yield replace(plain, bend=powers.bend, power=powers.power, price=plain.price + math.log(size))
    for quantity in quantities.T[:_FACTORS]:
        yield _with_factor(plain, of, quantity, np.abs(of.ceilings - margins))


def _with_factor(plain: EntryForms, of: Entries, quantity: Ints, sizes: Floats) -> EntryForms:
    """Multiplied or divided by the `quantity`, whichever evens out the `sizes`."""
    together = np.sum(_standard(sizes) * of.local.logarithms(of.data.u, quantity), axis=1)
    price = plain.price + math.log(len(of.local))
    return replace(plain, quantity=quantity, exponent=-np.sign(together), price=price)


def _with_planes(
    known: EntryForms, rows: Ints, of: Entries, rng: np.random.Generator
) -> Iterator[tuple[Ints, EntryForms]]:
    """Magnitudes of one and of two components, for those of `rows` that may be such."""
    (size, dim), sizes = of.data.u.shape, of.ceilings - of.data.margins
    lowest, scatter = sizes[rows].min(axis=1), sizes[rows].std(axis=1)
    places = np.flatnonzero((lowest >= 0) & (lowest < _NEAR_FOLD * scatter))
    if not len(places) or not known.planes.size:
        return
    planes, rows = Planes(of.flat(of.data.u)), rows[places]
    plain = replace(EntryForms.plain(len(rows), dim), price=np.full(len(rows), size * math.log(2)))
    for components in filter(planes.affords, (1, 2)):
        starts = planes.guessed(sizes[rows], components, rng)
        solved = known.folded[known.planes[known.folded].imag.any(axis=1) == (components == 2)]
        if len(solved):  # an entry much like a solved one lies near it
            likeness = _standard(sizes[rows]) @ _standard(sizes[solved]).T
            borrows = rng.random(len(rows)) < likeness.max(axis=1)
            starts[borrows] = known.planes[solved[likeness.argmax(axis=1)]][borrows]
        found = planes.retrieved(sizes[rows], starts, search=True)
        yield places, replace(plain, planes=found)
        fitted = planes.sizes(found)
        excess = (sizes[rows] - fitted) * fitted
        quantity = np.bincount(
            sparse.leading(of.local, of.data.u, excess, of.namesakes[rows, :0])[:, 0]
        ).argmax()
        scaled = _with_factor(plain, of[rows], np.full(len(rows), quantity), excess)
        yield places, replace(scaled, planes=planes.retrieved(scaled.sizes(of[rows]), found, False))


def _standard(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300))
