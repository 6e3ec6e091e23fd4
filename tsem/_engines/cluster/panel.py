"""Fit a panel's model on workers. The client holds only counts, moments and the model."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from tsem._base.arrays import Bools, Ints
from tsem._engines.cluster.tasks import compute, shared, task
from tsem._engines.members import Members
from tsem._engines.panel import (
    SampledPanel,
    Stock,
    choose_pieces,
    on_each_stretch,
    pieces_of,
    stock_of,
)
from tsem._frames.long import long_format_notes
from tsem._frames.table import Table
from tsem._messages.note import Note
from tsem._method.fit.inference.workspace import Workspace
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.pipeline import fit

T = TypeVar("T")


def _stock(table: Table, names: Sequence[Hashable], options: Options) -> tuple[Stock, list[Note]]:
    return stock_of(pieces_of(table, names, options)), long_format_notes(table)


def _chosen(table: Table, names: Sequence[Hashable], options: Options, own: Ints) -> Members:
    return pieces_of(table, names, options).take(own)


def _in_order(work: Callable[[Members], T], *parts: Members, order: Ints) -> T:
    return work(Members.joined(parts).take(order))


def _on_workers(
    tables: list[Any],
    model: Any,
    names: Sequence[Hashable],
    zeros: Bools,
    work: Callable[[Workspace], T],
    /,
) -> list[T]:
    once = shared(work)
    done = compute(
        [task(on_each_stretch, each, once, model, names=names, zeros=zeros) for each in tables]
    )
    return list(chain.from_iterable(done))


def fit_on_workers(
    tables: list[Any], names: Sequence[Hashable], options: Options, seed: int, notes: list[Note]
) -> SeriesModel:
    """Each of the lazy ``tables`` holds whole series."""
    found = compute([task(_stock, each, names=names, options=options) for each in tables])
    stock = Stock.joined([own for own, _ in found])
    edges = np.cumsum([0, *(len(own.rows) for own, _ in found)])
    chosen = choose_pieces(stock, names, options)
    ranked = np.sort(chosen)
    parts = [
        task(_chosen, table, names=names, options=options, own=own - first)
        for table, own, first in zip(
            tables, np.split(ranked, np.searchsorted(ranked, edges[1:-1])), edges, strict=False
        )
        if len(own)
    ]
    order = np.searchsorted(ranked, chosen)
    source = SampledPanel(
        stock,
        names,
        options,
        lambda work: task(_in_order, shared(work), *parts, order=order).compute(),
        lambda model: partial(_on_workers, tables, shared(model), names, options.zeros(names)),
    )
    model, said = fit(source, names, options, seed)
    notes += found[0][1] + said
    return model
