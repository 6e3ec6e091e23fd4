"""Begin a fill during the fit of the same series, where that saves time."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tsem._base.processes import helper_count, in_a_helper
from tsem._em.stretch import Estimate
from tsem._preprocess.windows import Census, Span, Window, cover
from tsem._series.fit import Sample
from tsem._series.model import SeriesModel
from tsem._series.pipeline import estimate_window

Estimates = dict[Span, Estimate]

_WINDOWS_PER_HELPER = 3  # Calibration takes about as long as so many.


@dataclass(frozen=True)
class EarlyEstimates:
    """The Gaussian's estimates do not wait for its corrections."""

    whole: Window
    census: Census
    n_jobs: int | None
    _begun: dict[Span, Callable[[], Estimate]] = field(default_factory=dict)

    def begin(self, model: SeriesModel, sample: Sample) -> None:
        length, stretch = self.whole.grid.length, sample.stretches[0]
        spans = cover(self.census.counts, length, model.reach)
        if len(spans) > 1:
            # The last ones, as tasks that are half done share out best at the end.
            for span in spans[::-1][: _WINDOWS_PER_HELPER * helper_count(self.n_jobs)]:
                task = in_a_helper(self.n_jobs, estimate_window, model, self.whole.cut(span))
                self._begun[span] = task.result
        elif stretch.counted.sum() == length:  # The sample is the series, and has EM's last pass.
            estimate = model.estimate(stretch)
            self._begun[spans[0]] = lambda: estimate

    def done(self) -> Estimates:
        return {span: result() for span, result in self._begun.items()}
