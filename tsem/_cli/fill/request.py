"""The files and the extra columns that ``tsem fill`` is asked for."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tsem import DataError, Imputer, Result
from tsem._base.checks import check_level
from tsem._cli.common import check_outputs, check_picture, measurements
from tsem._cli.fill.totals import read_totals_file
from tsem._cli.options import names_in
from tsem._files.writing import format_of
from tsem._messages.names import listed


@dataclass(frozen=True)
class Request:
    """The files to read and write."""

    source: str
    output: Path
    plot: Path | None = None
    report: Path | None = None
    interval: float | None = None
    flags: bool = False
    refill_suspect: bool = False
    draws: int | None = None
    save_model: Path | None = None
    load_model: Path | None = None
    update_model: Path | None = None
    overwrite_input: bool = False
    scheduler: str | None = None
    across: str | None = None
    bad: tuple[str, ...] = ()
    fill_censored: bool = False
    totals: Path | None = None

    def with_model_files(self) -> "Request":
        """Spell out ``update_model``: it is loaded if it is there, and saved."""
        if (path := self.update_model) is None:
            return self
        if self.load_model or self.save_model:
            raise DataError(
                "--update-model loads and saves the model itself; leave out --load-model and "
                "--save-model."
            )
        if self.across:
            raise DataError(
                "--update-model cannot keep the sites of --across, which may differ from night to "
                "night; give --groups, or a file with a column for each site."
            )
        if str(path) == "-":
            raise DataError("--update-model must name a file, which the next run reads.")
        return replace(self, load_model=path if path.is_file() else None, save_model=path)

    def known_totals(self, flags: dict[str, Any], groups: list[Any]) -> pd.DataFrame | None:
        """Read the totals. ``groups`` are a saved model's."""
        if self.totals is None:
            return None
        names = [*groups, *names_in(flags["groups"], [])]
        return read_totals_file(self.totals, names, flags["date_order"])

    def draw_paths(self) -> list[Path]:
        suffix = "".join(self.output.suffixes[-2 if self.output.suffix == ".gz" else -1 :])
        stem, count = self.output.name.removesuffix(suffix), self.draws or 0
        return [
            self.output.with_name(f"{stem}_draw{i:0{len(str(count))}}{suffix}")
            for i in range(1, count + 1)
        ]

    def extras(
        self, names: list[Hashable], present: Collection[Hashable], suspected: list[Hashable]
    ) -> dict[str, list[Hashable]]:
        """Give the suffix of each kind of extra column, and the columns that get one."""
        extras = {} if self.interval is None else {"lower": names, "upper": names}
        if self.flags:
            # A file's own NAME_suspect stays, and ours then gets another name.
            is_taken = any(f"{name}_suspect" in present for name in suspected)
            extras |= {"filled": names, "set_aside" if is_taken else "suspect": suspected}
        labels = {f"{name}_{suffix}" for suffix, name in _in_order(extras)}
        if taken := [name for name in present if name in labels]:
            raise DataError(
                f"The input already has the column {listed(taken)} that --flags or --interval "
                "would add; rename it."
            )
        return extras

    def extra_frames(self, result: Result, suspect: Any) -> list[Any]:
        """Give the frames that the extra columns come from, in the order of ``extras``."""
        frames = [] if self.interval is None else list(result.interval(self.interval))
        return [*frames, result.mask, suspect] if self.flags else frames

    def check(self) -> None:
        if self.interval is not None:
            check_level(self.interval, "interval")
        if self.draws and str(self.output) == "-":
            raise DataError("--draws writes files beside the output, so -o must name a file.")
        if self.load_model is not None and not self.load_model.is_file():
            raise DataError(f"There is no model file {self.load_model}; check the path.")
        if self.totals is not None and not self.totals.is_file():
            raise DataError(f"There is no file of totals {self.totals}; check the path.")
        if self.totals is not None and self.across:
            raise DataError("--totals cannot go with --across; give --groups, or a column a site.")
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
        for kept in filter(None, (kept_model, self.totals)):
            check_outputs(str(kept), [output, *others])
        if output is not None:
            format_of(output)


def columns_to_fill(frame: Any, imputer: Imputer) -> list[Hashable]:
    return [name for name in measurements(frame) if not imputer.columns or name in imputer.columns]


def with_extras(
    filled: pd.DataFrame, *others: pd.DataFrame, extras: dict[str, list[Hashable]]
) -> pd.DataFrame:
    """Put the columns that ``Request.extras`` names after the filled table's own."""
    frames = dict(zip(extras, others, strict=True))
    columns = {f"{name}_{suffix}": frames[suffix][name].array for suffix, name in _in_order(extras)}
    added = pd.DataFrame(columns, filled.index)
    flags = dict.fromkeys(added.select_dtypes(bool), "int8")
    return pd.concat([filled, added.astype(flags)], axis=1)


def _in_order(extras: dict[str, list[Hashable]]) -> list[tuple[str, Hashable]]:
    """Each column's two ends stand together, and the flags come last."""
    ends = [(side, name) for name in extras.get("lower", []) for side in ("lower", "upper")]
    return ends + [
        (suffix, name)
        for suffix in extras
        for name in extras[suffix]
        if suffix not in ("lower", "upper")
    ]
