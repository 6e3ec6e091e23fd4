"""A paragraph for a methods section. It goes by the fitted models, and so is true of them."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import numpy as np

from tsem._messages.names import listed
from tsem._method.findings.labels import scale_names
from tsem._method.fit.joint.model import JointModel
from tsem._method.fit.network.model import NetworkModel
from tsem._method.fit.rowwise.model import RowwiseModel
from tsem._method.model import SeriesModel
from tsem._method.options import Options

_SCALES = {"sqrt": "a square-root scale", "log": "a logarithmic scale"}
_KINDS = {
    "amount": "an amount that is often zero, by a Gaussian copula",
    "counter": "a counter, by its increments",
    "angle": "a direction, by its sine and cosine",
    "state": "a state, by indicators, filled with its likeliest value",
    "held": "held at its last reading",
}
_METHODS = {
    "mean": "the mean of its predictive distribution",
    "median": "the median of its predictive distribution",
    "draw": "a random draw from its predictive distribution",
}


def _and(items: Iterable[object]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def _among(
    models: Sequence[SeriesModel], read: Callable[[SeriesModel], Iterable[str]]
) -> list[str]:
    """Gather phrases from all the models, and mark those that hold only for some."""
    found = [dict.fromkeys(read(own)) for own in models]
    counts = {phrase: sum(phrase in own for own in found) for own in found for phrase in own}
    return [
        phrase + f" (in {count:,} of the {len(models):,} series)" * (count < len(models))
        for phrase, count in counts.items()
    ]


def _joint(model: SeriesModel) -> JointModel | None:
    own = model.gaussian.models[0] if isinstance(model.gaussian, NetworkModel) else model.gaussian
    return own if isinstance(own, JointModel) else None


def _gaussian(model: SeriesModel) -> str:
    own, is_lone = model.gaussian, len(model.encoding.channels) == 1
    if isinstance(own, RowwiseModel):
        count = own.plan.n_components
        what = f"a mixture of {count} Gaussians" if count > 1 else "a multivariate Gaussian"
        return f"{what} for the rows of the lag matrix, taken as independent"
    if isinstance(own, NetworkModel):
        return "Gaussian vector autoregressions for overlapping blocks of related columns"
    return "a Gaussian autoregression" if is_lone else "a Gaussian vector autoregression"


def _terms(model: SeriesModel) -> Iterator[str]:
    calendar = model.calendar
    for name in ("daily", "weekly", "annual"):
        if getattr(calendar, name):
            yield f"{'an' if name == 'annual' else 'a'} {name} cycle"
    yield from (f"a cycle of {period:.4g} steps" for period, _ in calendar.cycles)
    yield from ["holidays"] * bool(calendar.days_off) + ["a trend"] * bool(calendar.trend)


def _refinements(model: SeriesModel) -> Iterator[str]:
    if (own := _joint(model)) and own.refined:
        yield "innovation variances that follow the local volatility"
        yield from ["parameters that vary through the main cycle"] * (own.plan.phases > 1)
        yield from ["parameters that drift along the record"] * (own.drift is not None)
    plan = own.plan if own else getattr(model.gaussian, "plan", None)
    if plan and plan.rank:
        yield f"a covariance of rank {plan.rank} plus noise"


def _lags(models: Sequence[SeriesModel]) -> str:
    lags = {own.lags for own in models}
    if len(lags) > 1:
        return f"lags of up to {max(own.reach for own in models)} steps"
    own = lags.pop()
    return f"lags of {_and(own)} step{'s' * (own != (1,))}" if own else "no lags"


def _stacked(model: SeriesModel) -> Iterator[str]:
    if model.calibration is not None:
        is_used = model.calibration.blend[:, model.encoding.calibrated].sum(axis=(0, 1)) > 0
        yield from (
            f"a {own.name}" for own, used in zip(model.predictors, is_used, strict=True) if used
        )


def _columns(
    models: Sequence[SeriesModel], names: Sequence[Hashable], options: Options
) -> Iterator[str]:
    """Say what was concluded of single columns, in any of the series."""

    def having(pairs: Callable[[SeriesModel], Iterable[tuple[int, str]]]) -> dict[str, str]:
        found: dict[str, set[int]] = {}
        for j, what in (pair for own in models for pair in pairs(own)):
            found.setdefault(what, set()).add(j)
        return {what: listed(names[j] for j in sorted(own)) for what, own in found.items()}

    scales = having(lambda own: enumerate(scale_names(own, names).values()))
    kinds = having(lambda own: enumerate(kind.name for kind in own.encoding.kinds))
    ways = [f"{scales[key]} on {words}" for key, words in _SCALES.items() if key in scales]
    ways += [f"{kinds[key]} as {words}" for key, words in _KINDS.items() if key in kinds]
    where = "In one series or more, it" if len(models) > 1 else "It"
    if ways:
        yield f"{where} modelled {'; '.join(ways)}."
    if faulty := having(lambda own: ((j, what) for j, what, _ in own.findings)).get("faults"):
        yield f"Improbable readings of {faulty} were set aside as faults, and kept in the output."
    rules = having(
        lambda own: (
            (j, rule.name)
            for rule in own.rules
            for j in rule.bound
            if rule.evidence and not (rule.yields_to_bounds and options.bounds_of(names[j]))
        )
    )
    if rules:
        listing = "; ".join(f"{rule} ({own})" for rule, own in rules.items())
        yield f"Fills keep to these rules, unless readings contradict them: {listing}."
    if bridged := having(
        lambda own: (
            (j, "")
            for j, kind in enumerate(own.encoding.kinds)
            if own.bridges.keys() & kind.channels
        )
    ):
        yield f"At times when {bridged['']} had no readings at all, a curve was interpolated."


def _fills(
    models: Sequence[SeriesModel], names: Sequence[Hashable], options: Options
) -> Iterator[str]:
    given = "its own time and earlier" if models[0].causal else "both earlier and later times"
    yield f"Each fill is {_METHODS[options.method]}, given the readings at {given}."
    if stacked := _among(models, _stacked):
        yield f"The model was stacked with {_and(stacked)}, weighted by errors on hidden readings."
    # A fit that hides no reading leaves every width at its prior.
    if any(own.calibration and np.isfinite(own.calibration.met).any() for own in models):
        yield "Intervals were calibrated on readings that were hidden for the purpose."
    else:
        yield "Intervals are the model's own, and were not calibrated on hidden readings."
    bounds = {name: options.bounds_of(name) or (-np.inf, np.inf) for name in names}
    if bounded := [name for name, own in bounds.items() if np.isfinite(own).any()]:
        yield f"Fills of {listed(bounded)} keep to given bounds."
    if options.max_gap is not None:
        yield f"Gaps longer than max_gap={options.max_gap!r} are left open."
    if not options.extrapolate:
        yield "Nothing is filled before a column's first reading or after its last."
    if zeros := [
        name for name, is_zero in zip(names, options.zeros(names), strict=True) if is_zero
    ]:
        yield f"An absent row counts as 0 in {listed(zeros)}."


def description(
    models: Sequence[SeriesModel], names: Sequence[Hashable], options: Options, step: str
) -> str:
    """Describe the models of a table whose time ``step`` is put in words."""
    if not (fitted := [own for own in models if own.gaussian]):
        return (
            "No column had enough varying readings for a model, so gaps keep to their own column."
        )
    data = f"{len(names):,} column{'s' * (len(names) > 1)}{step}"
    if fitted[0].panel:
        data = f"all series together, each with its own level and size ({data})"
    elif len(fitted) > 1:
        data = f"each of {len(fitted):,} series ({data})"
    kinds = " or ".join(dict.fromkeys(map(_gaussian, fitted)))
    parts = [*_among(fitted, _terms), *_among(fitted, _refinements)]
    sentences = [
        f"It fitted {kinds} to {data} by the EM algorithm, with {_lags(fitted)}.",
        *([f"The model has {_and(parts)}."] if parts else []),
        *["EM stopped before it had converged."] * (not all(own.trace.converged for own in fitted)),
        *_columns(models, names, options),
        *_fills(fitted, names, options),
        "The method assumes that values are missing at random.",
    ]
    return " ".join(sentences)
