"""Fill one series with a fitted model."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tsem._arrays import Floats, Ints
from tsem._em.stretch import Stretch, phase_bins
from tsem._errors import explained_breakdown
from tsem._fit import SeriesModel
from tsem._options import Options
from tsem._postprocess.calibration import Spread, describe
from tsem._postprocess.fold import fold, fold_scores
from tsem._postprocess.marginal import Marginal
from tsem._preprocess.grid import Grid
from tsem._preprocess.readings import block_of
from tsem._preprocess.windows import Window

_NUMBERS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Job:
    """The cells to fill in one series, and the readings around them."""

    model: SeriesModel
    grid: Grid
    values: Floats  # the slots from the first window's ``low`` on
    windows: list[Window]
    slots: list[Ints]  # for each column, the slots to fill, in order
    negative_from: Floats  # for each column, the slot from which it counts as able to go negative

    def _stretches(self) -> Iterator[tuple[Stretch, Ints, list[slice]]]:
        """Yield each window with work in it, its cells, and which of each column's slots they are.

        The cells are (3, cells): the row, the channel, and whether the column has a reading there.
        """
        for window in self.windows:
            values = self.values[window.low - self.windows[0].low :][: window.high - window.low]
            parts, cells = [], [np.zeros((3, 0), dtype=np.int64)]
            for j, (slots, column) in enumerate(
                zip(self.slots, self.model.encoding.columns, strict=True)
            ):
                parts.append(slice(*np.searchsorted(slots, [window.start, window.stop])))
                rows = slots[parts[-1]] - window.low
                cells += [
                    np.array([rows, np.full(len(rows), k), ~np.isnan(values[rows, j])])
                    for k in column.channels
                ]
            if (found := np.hstack(cells)).size:
                yield self.model.stretch(block_of(window, values), self.grid), found, parts

    def _gather(self, found: Iterator[tuple[Floats, list[slice]]], depth: int) -> list[Floats]:
        """Sort the windows' results (cells, depth) by column, each (channels, slots, depth)."""
        columns = self.model.encoding.columns
        gathered = [
            np.empty((len(column.channels), len(slots), depth))
            for column, slots in zip(columns, self.slots, strict=True)
        ]
        for results, parts in found:
            done = 0
            for own, part in zip(gathered, parts, strict=True):
                for channel in own:
                    channel[part] = results[done : done + part.stop - part.start]
                    done += part.stop - part.start
        return gathered

    def _spread(self, stretch: Stretch, rows: Ints, channels: Ints, own: Ints) -> Floats:
        """Step two's answer for some cells, calibrated, with a column for each field of Spread."""
        model = self.model
        assert model.gaussian is not None
        assert model.calibration is not None
        centre, width, tail, skew = model.calibration.apply(
            describe(
                stretch.x,
                model.gaussian.estimate(stretch),
                rows,
                channels,
                model.encoding.floors,
                model.causal,
            )
        )
        # A reading borrowed from a copy of the column is exact; one from another row is not.
        readings = stretch.x[rows, channels]
        borrowed = ~np.isnan(readings)
        centre[borrowed], skew[borrowed] = readings[borrowed], 0.0
        width[borrowed] = (model.calibration.step_width[channels] * own)[borrowed]
        for k, channel in enumerate(model.encoding.channels):
            if channel.resting.any():
                floor = model.encoding.floors[k]
                # In another season it may have left the floor, and then the model says so.
                rests = (
                    (channels == k)
                    & ~borrowed
                    & channel.resting[phase_bins(stretch.phase[rows], len(channel.resting))]
                    & (centre - 3 * width <= floor + 0.1)
                )
                centre[rests], width[rests] = -1e6, 0.0
        return np.column_stack([centre, width, tail, skew])

    def spreads(self) -> list[list[Spread]]:
        """For each column, the distribution of each of its channels at its slots."""
        found = (
            (self._spread(stretch, *cells), parts) for stretch, cells, parts in self._stretches()
        )
        return [
            [Spread(*channel.T) for channel in own]
            for own in self._gather(found, len(Spread._fields))
        ]

    def _scores(
        self, stretch: Stretch, cells: Ints, seeds: list[int], vary_parameters: bool
    ) -> Floats:
        gaussian = self.model.gaussian
        assert gaussian is not None
        size = max(1, _NUMBERS_AT_ONCE // stretch.x.size)
        return np.hstack(
            [
                gaussian.scores(stretch, seeds[i : i + size], vary_parameters)[cells[0], cells[1]]
                for i in range(0, len(seeds), size)
            ]
        )

    def scores(self, seeds: list[int], vary_parameters: bool) -> list[Floats]:
        """For each column, standard normal scores of whole paths, (channels, slots, draws)."""
        found = (
            (self._scores(stretch, cells, seeds, vary_parameters), parts)
            for stretch, cells, parts in self._stretches()
        )
        return self._gather(found, len(seeds))


@dataclass(frozen=True)
class SeriesFill:
    """The distribution of each cell to fill, column by column, in the data's units."""

    job: Job
    spreads: list[list[Spread]]
    marginals: list[Marginal]

    def draws(self, seeds: list[int], vary_parameters: bool) -> list[Floats]:
        """For each column, (draws, slots)."""
        encoding = self.job.model.encoding
        drawn = []
        for column, spreads, marginal, scores in zip(
            encoding.columns,
            self.spreads,
            self.marginals,
            self.job.scores(seeds, vary_parameters),
            strict=True,
        ):
            drawn.append(
                marginal.wrap(marginal.at(fold_scores(encoding, column, spreads, scores).T))
            )
        return drawn


@explained_breakdown()
def fill_series(job: Job, names: Sequence[Hashable], options: Options) -> SeriesFill:
    """Condition on the readings, then fold the model's channels back into the data's columns."""
    encoding, spreads = job.model.encoding, job.spreads()
    marginals = [
        fold(encoding, column, own, options.bounds_of(name), slots < negative_from)
        for name, column, own, slots, negative_from in zip(
            names, encoding.columns, spreads, job.slots, job.negative_from, strict=True
        )
    ]
    return SeriesFill(job, spreads, marginals)
