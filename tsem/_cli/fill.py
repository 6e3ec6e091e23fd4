"""The command ``fill``."""

import sys
from collections.abc import Hashable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsem._atomic import replacing
from tsem._cli.common import check_outputs, check_picture, read_input, say, say_counts
from tsem._errors import DataError, listed
from tsem._files.reading import Loaded
from tsem._files.writing import format_of, style_for, write_table, write_text
from tsem._imputer import Imputer, load
from tsem._options import check_level
from tsem._result import Result

# The options that act when filling, so they can differ from a saved model's.
_FILL_OPTIONS = {
    "method",
    "bounds",
    "max_gap",
    "extrapolate",
    "columns",
    "add_rows",
    "random_state",
    "n_jobs",
    "progress",
}
_DIGITS = 10  # of a fill in a text file


@dataclass(frozen=True)
class Request:
    """The files to read and write."""

    source: str
    output: Path
    plot: Path | None = None
    report: Path | None = None
    interval: float | None = None
    flags: bool = False
    draws: int | None = None
    save_model: Path | None = None
    load_model: Path | None = None
    overwrite_input: bool = False
    scheduler: str | None = None

    def draw_paths(self) -> list[Path]:
        suffix = "".join(self.output.suffixes[-1 - (self.output.suffix == ".gz") :])
        stem, count = self.output.name.removesuffix(suffix), self.draws or 0
        return [
            self.output.with_name(f"{stem}_draw{i:0{len(str(count))}}{suffix}")
            for i in range(1, count + 1)
        ]

    def extra_columns(self, names: list[Hashable], present: Iterable[Hashable]) -> dict[str, str]:
        """Name the columns that ``with_extras`` adds, with their dtypes."""
        sides = () if self.interval is None else ("lower", "upper")
        extras = {f"{name}_{side}": "float64" for name in names for side in sides}
        extras |= {f"{name}_filled": "int8" for name in names if self.flags}
        if taken := [name for name in present if name in extras]:
            raise DataError(
                f"The input already has the column {listed(taken)} that --flags or --interval "
                "would add; rename it."
            )
        return extras

    def check(self) -> None:
        if self.interval is not None:
            check_level(self.interval)
        if self.draws and str(self.output) == "-":
            raise DataError("--draws writes files beside the output, so -o must name a file.")
        if self.load_model is not None and not self.load_model.is_file():
            raise DataError(f"There is no model file {self.load_model}; check the path.")
        check_picture(self.plot)
        kept_model = None if self.load_model == self.save_model else self.load_model
        output = None if self.scheduler else self.output
        others = [
            self.plot,
            self.report,
            self.save_model,
            *([] if self.scheduler else self.draw_paths()),
        ]
        check_outputs(self.source, [output, *others], output if self.overwrite_input else None)
        if kept_model is not None:
            check_outputs(str(kept_model), [output, *others])
        if output is not None:
            format_of(output)


def fit_and_fill(data: Any, options: dict[str, Any], saved: Imputer | None) -> tuple[Imputer, Any]:
    """Fill with a new model, or with the saved one."""
    if saved is None:
        imputer = Imputer(**options)
        return imputer, imputer._fit_and_fill(data)
    if fixed := [
        f"--{name.replace('_', '-')}"
        for name, value in options.items()
        if name not in _FILL_OPTIONS and value != getattr(saved, name)
    ]:
        raise DataError(
            f"{', '.join(fixed)} cannot differ from the saved model; leave it out, or fit again "
            "without --load-model."
        )
    return saved, saved.set_params(**options).fill(data)


def with_extras(result: Result, names: list[Hashable], request: Request) -> pd.DataFrame:
    """Put each column's interval and flags after the filled table's columns."""
    extras: dict[str, Any] = {}
    if request.interval is not None:
        edges = dict(zip(("lower", "upper"), result.interval(request.interval), strict=True))
        extras |= {
            f"{name}_{side}": edge[name].array for name in names for side, edge in edges.items()
        }
    if request.flags:
        extras |= {f"{name}_filled": result.mask[name].to_numpy("int8") for name in names}
    return pd.concat([result.filled, pd.DataFrame(extras, result.filled.index)], axis=1)


def _write(frame: pd.DataFrame, path: Path, loaded: Loaded, result: Result) -> None:
    """Write a table in which each reading is spelled as it came."""
    style, spelling = style_for(loaded, path), {}
    for name in result._table.names if format_of(path) == "text" else ():
        is_reading = ~np.isnan(result._readings(name))
        own = np.full(len(frame), None)
        if name in loaded.spelling:
            own[result._given_rows] = loaded.spelling[name].to_numpy()
        for label in (name, f"{name}_lower", f"{name}_upper"):
            if label in frame and (label == name or label not in loaded.frame):
                spelling[label] = own.copy()
                fills = frame[label].to_numpy(dtype=float, na_value=np.nan)[~is_reading]
                spelling[label][~is_reading] = [
                    f"{fill:.{_DIGITS}g}".replace(".", style.decimal) for fill in fills
                ]
    if str(path) == "-":
        write_text(
            frame.reset_index(), sys.stdout.buffer, style._replace(needs_mark=False), spelling
        )
    else:
        write_table(frame, path, style, spelling)


def write_outputs(request: Request, loaded: Loaded, imputer: Imputer, result: Result) -> None:
    """Write every file as a draft first, so that a failure changes none of them."""
    names = [
        name for name in result._table.names if imputer.columns is None or name in imputer.columns
    ]
    request.extra_columns(names, loaded.frame.columns)
    table = with_extras(result, names, request)
    with ExitStack() as drafts:

        def draft(path: Path) -> Path:
            return path if str(path) == "-" else drafts.enter_context(replacing(path))

        if request.plot is not None:
            result.plot(level=request.interval or 0.9).savefig(draft(request.plot), dpi=120)
        if request.report is not None:
            from tsem._report import report

            draft(request.report).write_text(
                report(
                    Path(request.source).name,
                    loaded.frame,
                    loaded.detected + loaded.notes,
                    imputer,
                    result,
                    request.interval or 0.9,
                ),
                encoding="utf-8",
            )
        if request.save_model is not None:
            imputer.save(draft(request.save_model))
        for path, drawn in zip(
            request.draw_paths(),
            result.draws(request.draws, imputer.random_state) if request.draws else [],
            strict=True,
        ):
            _write(drawn, draft(path), loaded, result)
        _write(table, draft(request.output), loaded, result)
    say_counts(result._counts())
    written = [
        str(path)
        for path in (request.output, request.plot, request.report, request.save_model)
        if path is not None and str(path) != "-"
    ]
    if written:
        say(
            f"\nWrote {', '.join(written)}"
            + (f" and {request.draws} draws" if request.draws else "")
        )


def run_fill(flags: dict[str, Any]) -> None:
    request = Request(**{field.name: flags.pop(field.name) for field in fields(Request)})
    request.check()
    saved = None if request.load_model is None else load(request.load_model)
    if request.scheduler is not None:
        from tsem._cli.cluster import fill_on_cluster

        fill_on_cluster(request, flags, saved)
        return
    loaded, options = read_input(
        request.source, flags, () if saved is None else saved._fitted.group_names
    )
    imputer, result = fit_and_fill(loaded.frame, options, saved)
    steps = imputer.freq_.values() if isinstance(imputer.freq_, dict) else [imputer.freq_]
    say(
        f"Time step {', '.join(dict.fromkeys(step.freqstr for step in steps))}; "
        f"{len(result._table.frame) - len(loaded.frame):,} absent rows added"
    )
    write_outputs(request, loaded, imputer, result)
