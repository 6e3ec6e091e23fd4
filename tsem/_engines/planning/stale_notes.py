"""Say which columns a model no longer fits."""

from collections.abc import Hashable, Iterable, Sequence

from tsem._engines.planning.tally import Tally
from tsem._messages.advice import Option
from tsem._messages.note import Note, note
from tsem._method.fold.staleness import Staleness
from tsem._method.model import SeriesModel

_LEAST_SHARE = 0.1  # of the hidden readings; a smaller part of a record is a spell, or a few series
_FEWEST_MOVED = 30  # readings; fewer are a peak, and too few for a new fit


def tally_of(
    found: Iterable[Staleness | None], model: SeriesModel, names: Sequence[Hashable]
) -> Tally:
    """Add up some windows' sums by column."""
    tally = Tally()
    for each in filter(None, found):
        for what, sums in each._asdict().items():
            for name, kind in zip(names, model.encoding.kinds, strict=True):
                tally[what, name] += round(sums[list(kind.channels)].sum())
    return tally


def stale_notes(tally: Tally, model: SeriesModel, names: Sequence[Hashable]) -> list[Note]:
    ratios = {
        name: tally["errors", name] / tally["missed", name]
        for name in names
        if tally["missed", name] > _LEAST_SHARE * tally["checked", name]
    }
    distances = {
        name: tally["distances", name] / tally["moved", name]
        for name in names
        if tally["moved", name] >= _FEWEST_MOVED and name not in ratios
    }
    effect = (
        "The fills allow for that, but" if model.is_corrected else "The fills may be wrong, and"
    )
    return [
        note(
            "stale",
            Option("update_model"),
            columns=sorted(found, key=found.__getitem__, reverse=True),
            figure=words.format("up to " * (len(found) > 1), max(found.values())),
            effect=effect,
        )
        for found, words in (
            (ratios, "it errs {}{:,.1f} times as much as it should"),
            (distances, "the level is {}{:,.0f} standard deviations off"),
        )
        if found
    ]
