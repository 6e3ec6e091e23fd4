"""One self-contained page: the verdict, the fills, the gaps, the check and the settings."""

import base64
import io
import warnings
from collections.abc import Sequence
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tsem import __version__, plot
from tsem._assess.evaluation import evaluate
from tsem._assess.scores import Evaluation
from tsem._engines.filled.explanation import explain, middles_of_longest_gaps
from tsem._engines.filled.filled import Filled
from tsem._frames.table import Table
from tsem._frames.time.field import step_in_words
from tsem._imputer import Imputer
from tsem._messages.advice import Voice
from tsem._messages.errors import DataError, DataWarning
from tsem._messages.names import first_few
from tsem._messages.note import Note
from tsem._messages.wording import in_detail
from tsem._report.chart import chart
from tsem._report.periods import by_period
from tsem._report.verdict import verdicts
from tsem._result import Result
from tsem.plot._fills import keys_by_fills
from tsem.plot._gaps import draw_gap_map, draw_gap_sizes

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222 }
body { max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1, li, td { overflow-wrap: anywhere }
th { overflow-wrap: break-word; max-width: 22em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
img { max-width: 100%; display: block; margin: 1em 0 }
table { border-collapse: collapse; margin: 1em 0 }
table { font-size: 14px; font-variant-numeric: tabular-nums }
td, th { padding: .2em .8em; text-align: right; border-bottom: 1px solid #e4e4e4 }
tbody th, .words td { text-align: left; font-weight: normal }
.words th, .words td:not(:last-child) { white-space: nowrap; text-align: left }
.words thead th { text-align: left }
pre { white-space: pre-wrap; font-size: 13px; background: #f6f6f6; padding: .6em 1em }
summary { cursor: pointer }
.verdict td:first-of-type, .verdict td:last-child { text-align: left }
.verdict tr > :last-child, .verdict thead th:nth-child(2) { text-align: left }
.verdict td:not(:last-child) { overflow-wrap: normal }
#explorer select, #explorer button { font: inherit; font-size: 14px; max-width: 100% }
#explorer button { margin: .15em .3em .15em 0; cursor: pointer }
#chart { height: 420px }
"""
_HEADINGS = {
    "mae": "mean abs. error",
    "coverage": "share in the interval",
    "gap_up_to": "gaps up to (steps)",
}
_MOST_BYTES = 9_500_000  # small enough to mail
_MOST_GROUPS, _MOST_COLUMNS, _MOST_PERIODS = 6, 50, 200
_MOST_PICTURED, _PICTURED_OF_MANY = 20, 6  # columns; the chart has them all
_EXPLAINED = 3  # gaps; each takes as long as a fill
_ENOUGH_CELLS = 100_000  # One round of hiding checks so many well.


def _picture(figure: Figure, description: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _table(frame: pd.DataFrame, **options: Any) -> str:
    worded = frame.rename(columns=_HEADINGS).rename_axis([None] * frame.index.nlevels)
    with pd.option_context("display.max_colwidth", None):
        return str(
            worded.to_html(border=0, na_rep="", float_format=_number, escape=True, **options)
        )


def _some(texts: list[str]) -> str:
    return ", ".join(first_few(texts, "and {} more", _MOST_COLUMNS))


def _items(lines: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _evaluation(
    evaluation: Evaluation | str, shown: pd.Index, pictured: list[Any] | None
) -> list[str]:
    if isinstance(evaluation, str):
        return [f"<p>The fills could not be checked. {escape(evaluation)}</p>"]
    checked = [name for name in pictured or () if name in evaluation._names] or None
    return [
        "<p>A tenth of the readings were hidden, the model was fitted again without them, and its "
        "fills were compared with the true values. Errors are in each column's units. The check "
        "cannot see a sensor that fails because its value is extreme; such gaps are filled too "
        "mildly.</p>",
        _items([own for own in evaluation._verdicts() if own not in evaluation._on_missingness]),
        _picture(
            evaluation.plot(checked), "True against filled values, and the error by gap length"
        ),
        "<details><summary>The scores, by gap length in steps</summary>",
        _table(evaluation.by_gap[evaluation.by_gap.index.isin(shown, level=0)]),
        "</details>",
    ]


def _verdict(
    data: Table, summary: pd.DataFrame, evaluation: Evaluation | str, level: float
) -> list[str]:
    frame = pd.DataFrame(data.values, columns=summary.index)
    is_empty = frame.isna().all()
    is_idle = (summary[["missing", "suspect"]].sum(axis=1) == 0) & ~is_empty
    asides = {
        "Nothing was missing in": summary.index[is_idle],
        "No readings, so left empty": summary.index[is_empty],
    }
    table = verdicts(frame, summary[~is_empty & ~is_idle], evaluation, level)
    if len(table) > _MOST_COLUMNS:  # Those in doubt come first, and then those with most fills.
        ranked = table.assign(trusted=table.iloc[:, -1] == "Yes.", count=-summary["filled"])
        ranked = ranked.sort_values(["trusted", "count"])
        table, rest = table.loc[ranked.index[:_MOST_COLUMNS]], ranked[_MOST_COLUMNS:]
        asides["Not shown, and to be trusted"] = rest.index[rest["trusted"]]
        asides["Not shown, and in doubt"] = rest.index[~rest["trusted"]]
    return [
        f"<p><strong>{summary['filled'].sum():,} values were filled in</strong>, and "
        f"{summary['left_open'][~is_empty].sum():,} were left open.</p>",
        _table(table, classes="verdict") if len(table) else "",
        *(
            f"<p>{text}: {escape(_some(list(map(str, names))))}.</p>"
            for text, names in asides.items()
            if len(names)
        ),
    ]


def _periods(result: Result, fills: pd.Series, level: float, voice: Voice) -> list[str]:
    names = list(fills.nlargest(_MOST_PICTURED).index)
    tables, doubts = by_period(
        result, [name for name in fills.index if name in names], level, voice
    )
    spelled = {"capture": "{:.0%}".format}
    return [
        "<h2>Totals by period</h2>",
        "<p>Capture is the share of a period's steps that have a sound reading. Lower and upper "
        f"are the ends of the total's {level:.0%} interval. A period with an open gap has no "
        "total, and nor has a direction or a counter.</p>",
        _items(doubts),
        *(
            f"<details{' open' * (not i)}><summary>{escape(str(name))}</summary>"
            + _table(table[:_MOST_PERIODS], formatters=spelled)
            + f"<p>Not shown: {len(table) - _MOST_PERIODS:,} more rows.</p>"
            * (len(table) > _MOST_PERIODS)
            + "</details>"
            for i, (name, table) in enumerate(tables.items())
        ),
        f"<p>Not shown: {len(fills) - len(names):,} columns with fewer fills.</p>"
        * (len(names) < len(fills)),
    ]


def _rules(imputer: Imputer) -> list[str]:
    rules = imputer.rules_
    if isinstance(rules, dict):
        first = list(rules.items())[:_MOST_GROUPS]
        rules = pd.concat(own.assign(group=str(key))[["group", *own]] for key, own in first)
    shown = (
        rules.groupby("rule").head(_MOST_COLUMNS // 2) if len(rules) > 3 * _MOST_COLUMNS else rules
    )
    return [
        "<h2>What was concluded from the data</h2>",
        "<p>Each of these shapes the fills, and gives way where readings contradict it.</p>",
        _table(shown, index=False, classes="words") if len(rules) else "<p>No rule was found.</p>",
        f"<p>Not shown: {len(rules) - len(shown):,} more of these.</p>" * (len(shown) < len(rules)),
    ]


def _settings(imputer: Imputer, key: Any) -> str:
    def own(value: Any) -> Any:
        return value if key is None else value[key]

    chosen = {
        "time step": "none" if (freq := own(imputer.freq_)) is None else step_in_words(freq),
        "lags (steps)": ", ".join(map(str, own(imputer.lags_))),
        "cycles": ", ".join(
            f"{period / pd.Timedelta(days=1):.5g} d"
            if isinstance(period, pd.Timedelta)
            else f"{period:.5g} steps"
            for period in own(imputer.periods_)
        )
        or "none",
        "scales": _some([f"{name}: {scale}" for name, scale in own(imputer.scales_).items()]),
        "EM": (
            f"{imputer.n_iter_} iterations, "
            f"{'converged' if imputer.converged_ else 'not converged'}"
        ),
        "options": ", ".join(f"{name}={value!r}" for name, value in imputer.get_params().items()),
        "tsem": __version__,
    }
    return _table(pd.Series(chosen).to_frame(), header=False, classes="words")


def _evaluate(
    data: Any, filled: Filled, imputer: Imputer, names: list[Any], level: float
) -> Evaluation | str:
    """Give the evaluation, or why there is none. Its own fits have nothing new to say."""
    options = imputer.get_params() | {"random_state": 0, "columns": names or None}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            repeats = 1 if filled.table.frame.size >= _ENOUGH_CELLS else None
            return evaluate(data, level=level, repeats=repeats, **options)
    except DataError as error:
        return str(error)


def _explained(filled: Filled) -> list[str]:
    texts = [repr(explain(filled, *own)) for own in middles_of_longest_gaps(filled, _EXPLAINED)]
    return [
        "<p>What the fill in the middle of a column's longest gap rests on. A share says how far "
        "it rests on a column's readings. The baseline is the usual value for that time, and the "
        "rest adds up to the fill.</p>" * bool(texts),
        *(f"<pre>{escape(own)}</pre>" for own in texts),
    ]


def _figures(
    imputer: Imputer,
    result: Result,
    keys: list[Any],
    level: float,
    pictured: list[Any] | None,
) -> list[str]:
    shown, table = keys[:_MOST_GROUPS], result._output.in_memory().table
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return [
            f"<p>The pictures show the {len(shown)} of {len(keys)} groups with most fills.</p>"
            if shown != keys
            else "",
            f"<p>The pictures show the {len(pictured)} columns with most fills.</p>"
            if pictured
            else "",
            *(
                _picture(
                    plot.fills(result, columns=pictured, group=key, level=level),
                    "The fills against the readings",
                )
                for key in shown
            ),
            "<h3>The longest gaps</h3>",
            _picture(plot.longest_gaps(result, level=level), "The longest gaps, close up"),
            *_explained(result._output.in_memory()),
            "<h3>Readings and fills compared</h3>",
            _picture(
                plot.distributions(result, columns=pictured),
                "Histograms of the readings and of the fills",
            ),
            "<h2>The gaps</h2>",
            *(
                _picture(
                    draw_gap_map(table, key, imputer.freq, [], None), "Where values are missing"
                )
                for key in shown
            ),
            _picture(draw_gap_sizes(table, imputer.freq, [], None), "The gaps by length"),
        ]


def report(
    result: Result,
    data: Any,
    name: str,
    notes: Sequence[Note],
    voice: Voice,
    level: float,
    read: Sequence[str] = (),
) -> str:
    """Build the page for the ``data`` of a result. ``read`` says how its file was read."""
    filled, imputer = result._output.in_memory(), result._imputer
    summary, keys = result.summary(), keys_by_fills(filled)
    first = keys[0] if isinstance(imputer.lags_, dict) else None  # the group with its own model
    fills = summary["filled"][summary["filled"] > 0]
    evaluation = _evaluate(data, filled, imputer, list(fills.index), level)
    pictured = (
        list(fills.nlargest(_PICTURED_OF_MANY).index) if len(fills) > _MOST_PICTURED else None
    )
    title = "Gap filling" + f" of {escape(name)}" * bool(name)
    top = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body><h1>{title}</h1>",
        *_verdict(filled.table, summary, evaluation, level),
        "" if isinstance(evaluation, str) else _items(evaluation._on_missingness),
        "<h2>The fills</h2>",
    ]
    rest = [
        *_figures(imputer, result, keys, level, pictured),
        *_periods(result, fills if len(fills) else summary["filled"], level, voice),
        "<h2>How the fills were checked</h2>",
        *_evaluation(evaluation, summary["filled"].nlargest(_MOST_COLUMNS).index, pictured),
        "<h2>What was read and noticed</h2>",
        _items([*read, *in_detail(notes, voice)] or ["Nothing."]),
        *_rules(imputer),
        "<h2>Model and settings</h2>",
        f"<p>{escape(imputer.describe())}</p>",
        "" if first is None else f"<p>As chosen for the group {escape(str(first))}.</p>",
        _settings(imputer, first),
        _picture(
            plot.correlations(imputer, group=first), "The fitted correlations between the columns"
        ),
        "</body></html>\n",
    ]
    room = _MOST_BYTES - sum(len(part.encode()) for part in top + rest)
    return "\n".join([*top, chart(filled, level, room), *rest])
