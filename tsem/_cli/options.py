"""The flags that several commands share, and their translation into options."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from tsem._messages.errors import DataError

F = TypeVar("F", bound=Callable[..., Any])


def _stack(*options: Any) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _many(flag: str, metavar: str, text: str, *names: str) -> Any:
    return click.option(flag, *names, multiple=True, metavar=metavar, help=text)


def series_flags(command: F) -> F:
    """Add the flags that say how to read the file and what its series are."""
    return _stack(
        _many("--groups", "COLUMNS", "Columns that name separate series, in a long-format file."),
        click.option(
            "--freq", metavar="STEP", help="The time step, such as 10min. Inferred by default."
        ),
        _many("--time", "COLUMNS", "The columns that hold the time."),
        click.option(
            "--date-order",
            type=click.Choice(["dmy", "mdy", "ymd"]),
            help="Day first, month first or year first.",
        ),
        click.option(
            "--time-format", metavar="FORMAT", help="The time's format, such as '%d.%m.%Y %H:%M'."
        ),
        click.option(
            "--zone",
            metavar="ZONE",
            help="The zone of times that carry none, such as Europe/Berlin.",
        ),
        click.option(
            "--unfold",
            is_flag=True,
            help="Read a column for each time of day, month or year as one series.",
        ),
        click.option("--sep", metavar="MARK", help="The separator: a character, tab or space."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1252."),
        click.option(
            "--header", type=int, metavar="LINE", help="The line with the names; 0 for none."
        ),
        click.option("--sheet", metavar="NAME", help="The workbook's sheet."),
        _many(
            "--na", "[COLUMN=]VALUE", "A value that means missing. Repeat for more.", "na_values"
        ),
        click.option(
            "--guess-na/--no-guess-na",
            default=True,
            help="Take codes such as -9999 as missing (the default).",
        ),
        _many("--limit", "COLUMN=LOW[:HIGH]", "The limits behind words such as ND, BDL and High."),
        _many("--text", "COLUMNS", "Columns to keep as text."),
        _many("--numeric", "COLUMNS", "Columns to read as measurements."),
    )(command)


def model_flags(command: F) -> F:
    """Add the imputer's options. One that is not given stays None, and keeps its default."""
    return _stack(
        click.option(
            "--shared/--no-shared", default=None, help="Learn one model from all the --groups."
        ),
        _many("--columns", "COLUMNS", "Fill only these; the others still inform them."),
        _many(
            "--bounds", "[COLUMN=]LOW:HIGH", "Limits for the fills, such as 0:100 or 0:, or none."
        ),
        _many(
            "--kind",
            "[COLUMN=]KIND",
            "level, amount, counter, angle, state or held. Found by default.",
            "kinds",
        ),
        _many("--at-most", "COLUMN=COLUMN", "One column never exceeds another: pm25=pm10."),
        _many("--absent", "[COLUMN=]MEANING", "What an absent row is: gap (the default) or zero."),
        _many("--circular", "COLUMN[=360]", "A column that is an angle."),
        _many("--scale", "[COLUMN=]SCALE", "auto, linear, sqrt or log."),
        click.option("--lags", metavar="LAGS", help="auto, a count, or a list such as 1,2,24h."),
        click.option(
            "--periods", metavar="PERIODS", help="auto, none, or a list such as 1D,12.42h."
        ),
        click.option(
            "--holidays", metavar="CODE|DATES", help="Such as US, US-MN or 2024-12-25,2025-01-01."
        ),
        click.option("--model", type=click.Choice(["joint", "rowwise"]), help="Default: joint."),
        click.option(
            "--method",
            type=click.Choice(["mean", "median", "draw"]),
            help="What goes in a gap. Default: mean.",
        ),
        click.option(
            "--extrapolate/--no-extrapolate",
            default=None,
            help="Fill before the first and after the last reading (the default).",
        ),
        click.option(
            "--causal/--no-causal", default=None, help="Use only earlier readings for each fill."
        ),
        click.option(
            "--robust/--no-robust",
            default=None,
            help="Allow for spikes and rough spells (the default).",
        ),
        click.option(
            "--calibrate/--no-calibrate",
            default=None,
            help="Calibrate on hidden readings (the default).",
        ),
        click.option("--rank", type=int, help="A low-rank covariance."),
        click.option("--n-components", type=int, help="A mixture, with --model rowwise."),
        click.option("--max-iter", type=int, help="The most EM iterations."),
        click.option("--tol", type=float, help="EM's stopping tolerance."),
        click.option("--random-state", "--seed", type=int, help="Seeds the draws and the hiding."),
        click.option("--n-jobs", type=int, help="Processes to share groups, or a large series."),
        click.option(
            "--progress/--no-progress",
            default=None,
            help="Show a bar during long work (the default).",
        ),
    )(command)


def names_in(given: Sequence[str], known: Sequence[str]) -> list[str]:
    """Split lists at commas, unless the comma is part of a column's name."""
    return [
        name
        for text in given
        for name in ([text] if text in known else map(str.strip, text.split(",")))
        if name
    ]


def _number(text: str) -> int | float:
    try:
        return int(text)
    except ValueError:
        return float(text)


def length(text: str) -> Any:
    """Read steps, or keep a duration as text."""
    try:
        return _number(text)
    except ValueError:
        return text.strip()


def _limits(text: str) -> Any:
    if text.lower() in ("none", "auto"):
        return None if text.lower() == "none" else "auto"
    low, high = text.replace(",", ":").split(":")
    return tuple(float(edge) if edge.strip() else None for edge in (low, high))


def _pair(text: str, known: Sequence[str]) -> tuple[str, str]:
    """Split at the = that leaves a column's name before it."""
    if "=" not in text:
        raise DataError(f"--at-most {text} must name two columns, as in pm25=pm10.")
    lesser = next((name for name in known if text.startswith(f"{name}=")), text.partition("=")[0])
    return lesser, text[len(lesser) + 1 :]


def ranges(given: Sequence[str]) -> Any:
    """Read the --limit flags."""
    return by_column(
        "--limit", given, lambda text: _limits(text.replace(",", ".") + ":" * (":" not in text)), ()
    )


def by_column(
    flag: str, given: Sequence[str], read: Callable[[str], Any], numeric: Sequence[str]
) -> Any:
    """Read VALUE for all columns and COLUMN=VALUE for one."""
    values = {}
    for text in given:
        name, _, value = text.rpartition("=")
        try:
            values[name] = read(value)
        except ValueError:
            raise DataError(
                f"{flag} {text} cannot be understood; see --help for its form."
            ) from None
    if "" not in values:
        return values
    everywhere = values.pop("")
    return dict.fromkeys(numeric, everywhere) | values if values else everywhere


def markers(given: Sequence[str]) -> dict[str | None, list[str]]:
    """Read the --na flags; the key None stands for every column."""
    found: dict[str | None, list[str]] = {}
    for text in given:
        name, _, value = text.rpartition("=")
        found.setdefault(name or None, []).extend(
            value.split(",") if value.count(",") > 1 or ",-" in value else [value]
        )
    return found


def imputer_options(
    flags: dict[str, Any], columns: Sequence[str], numeric: Sequence[str]
) -> dict[str, Any]:
    """Turn the flags that were given into ``Imputer`` options."""
    options = {name: value for name, value in flags.items() if value is not None and value != ()}
    if "circular" in options:
        options["circular"] = [
            text if "=" in text else f"{text}=360" for text in options["circular"]
        ]
    readers: dict[str, Callable[[str], Any]] = {
        "bounds": _limits,
        "circular": float,
        "scale": str,
        "kinds": str,
        "absent": str,
        "max_gap": length,
    }
    for name, value in options.items():
        if name in readers:
            options[name] = by_column(f"--{name.replace('_', '-')}", value, readers[name], numeric)
        elif name == "at_most":
            options[name] = dict(_pair(text, columns) for text in value)
        elif name in ("columns", "groups"):
            options[name] = names_in(value, columns)
        elif name == "holidays" and not value[:1].isalpha():
            options[name] = [text.strip() for text in value.split(",")]
        elif name in ("lags", "periods") and value != "auto":
            lengths = [length(text) for text in value.split(",") if text.strip()]
            options[name] = (
                None
                if value.lower() == "none" and name == "periods"
                else int(value)
                if name == "lags" and value.isdigit()
                else lengths
            )
    return options
