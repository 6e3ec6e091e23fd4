"""One self-contained page: the gaps, the fills, the evaluation and the settings."""

import base64
import io
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tsem import __version__, plot
from tsem._assess.evaluation import evaluate
from tsem._base.errors import DataError
from tsem._imputer import Imputer
from tsem._result import Result

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222 }
body { max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1, li, td, th { overflow-wrap: anywhere }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
img { max-width: 100%; display: block; margin: 1em 0 }
table { border-collapse: collapse; margin: 1em 0 }
table { font-size: 14px; font-variant-numeric: tabular-nums }
td, th { padding: .2em .8em; text-align: right; border-bottom: 1px solid #e4e4e4 }
tbody th, .words td { text-align: left; font-weight: normal }
summary { cursor: pointer }
"""
_HEADINGS = {
    "left_open": "left open",
    "longest_gap": "longest gap (steps)",
    "mean_std": "typical std of a fill",
    "mae": "mean abs. error",
    "linear_mae": "straight line's error",
    "beats_linear": "beats the line",
    "coverage": "share in the interval",
    "ljung_box_p": "Ljung-Box p",
    "gap_up_to": "gaps up to (steps)",
}
_MOST_GROUPS = 6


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


def _items(lines: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _trust(frame: pd.DataFrame, imputer: Imputer, level: float) -> list[str]:
    try:
        evaluation = evaluate(frame, level=level, **imputer.get_params() | {"random_state": 0})
    except DataError as error:
        return [f"<p>The fills could not be checked. {escape(str(error))}</p>"]
    summary = evaluation.summary()
    return [
        (
            "<p>A tenth of the readings were hidden, the model was fitted again without them, and "
            "its fills were compared with the true values. Errors are in each column's units. A "
            "small Ljung-Box p means that the model leaves some pattern in time unused, which is "
            "usual in long records.</p>"
        ),
        _items(evaluation._verdicts()),
        _table(
            summary.assign(
                beats_linear=summary["beats_linear"].map({True: "yes", False: "no"}),
                ljung_box_p=summary["ljung_box_p"].round(3),
            )
        ),
        _picture(evaluation.plot(), "True against filled values, and the error by gap length"),
        "<details><summary>All scores, by gap length in steps</summary>"
        + _table(evaluation.by_gap)
        + "</details>",
        (
            "<p>The check cannot see a sensor that fails because its value is extreme; such gaps "
            "are filled too mildly.</p>"
        ),
    ]


def _settings(imputer: Imputer, key: Any) -> str:
    def own(value: Any) -> Any:
        return value[key] if imputer.groups else value

    chosen = {
        "time step": own(imputer.freq_).freqstr,
        "lags (steps)": ", ".join(map(str, own(imputer.lags_))),
        "cycles": ", ".join(
            f"{period / pd.Timedelta(days=1):.5g} d" for period in own(imputer.periods_)
        )
        or "none",
        "scales": ", ".join(f"{name}: {scale}" for name, scale in own(imputer.scales_).items()),
        "EM": (
            f"{imputer.n_iter_} iterations, "
            f"{'converged' if imputer.converged_ else 'not converged'}"
        ),
        "options": ", ".join(f"{name}={value!r}" for name, value in imputer.get_params().items()),
        "tsem": __version__,
    }
    return _table(pd.Series(chosen).to_frame(), header=False, classes="words")


def report(
    name: str,
    frame: pd.DataFrame,
    detected: list[str],
    imputer: Imputer,
    result: Result,
    level: float,
) -> str:
    """Build the page for ``frame``, which ``imputer`` filled into ``result``."""
    counts, keys = result.summary(), list(imputer.lags_) if imputer.groups else [None]
    shown = keys[:_MOST_GROUPS]
    if len(shown) < len(keys):
        detected = [*detected, f"The time plots show the first {len(shown)} of {len(keys)} groups."]
    where = {"groups": imputer.groups, "freq": imputer.freq}
    body = [
        f"<h1>Gap filling of {escape(name)}</h1>",
        (
            f"<p><strong>{counts['filled'].sum():,} values were filled in</strong>, and "
            f"{counts['left_open'].sum():,} were left open. No reading was changed.</p>"
        ),
        _items(detected),
        _table(counts[["missing", "filled", "left_open", "longest_gap", "mean_std"]]),
        "<h2>The gaps</h2>",
        *(
            _picture(plot.gap_map(frame, group=key, **where), "Where values are missing")
            for key in shown
        ),
        _picture(plot.gap_sizes(frame, **where), "The gaps by length"),
        "<h2>The fills</h2>",
        *(
            _picture(plot.fills(result, group=key, level=level), "The fills against the readings")
            for key in shown
        ),
        "<h3>The longest gaps</h3>",
        _picture(plot.longest_gaps(result, level=level), "The longest gaps, close up"),
        "<h3>Readings and fills compared</h3>",
        _picture(plot.distributions(result), "Histograms of the readings and of the fills"),
        "<h2>How far to trust them</h2>",
        *_trust(frame, imputer, level),
        "<h2>Model and settings</h2>",
        f"<p>As chosen for the group {escape(str(keys[0]))}.</p>" if imputer.groups else "",
        _settings(imputer, keys[0]),
        _picture(
            plot.correlations(imputer, group=keys[0]), "The fitted correlations between the columns"
        ),
    ]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>Gap filling of {escape(name)}</title><style>{_STYLE}</style>"
    )
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>\n'
        + "\n".join(body)
        + "\n</body></html>\n"
    )
