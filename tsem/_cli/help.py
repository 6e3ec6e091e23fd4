"""A command whose help groups its flags by purpose, and whose notes know them."""

from typing import Any

import click

from tsem._cli.notes import SHELL

_SECTIONS = {
    "Most used": "output plot report interval flags max_gap groups across freq tolerance help",
    "What the columns are": "kinds bounds circular scale columns at_most absent totals limit "
    "fill_censored bad refill_suspect",
    "What to hide": "pattern share repeats by_gap",
    "What to fill and write": "add_rows extrapolate method draws random_state overwrite_input",
    "Reading the time": "time zone date_order time_format unfold",
    "Reading the cells": "na_values guess_na text numeric header sep decimal encoding sheet",
    "Reuse and live data": "update_model history save_model load_model causal",
    "Large data": "n_jobs scheduler progress",
    "The model (rarely needed)": "",  # and all the rest
}


class GroupedCommand(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        SHELL.start(ctx)
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        left = {
            each.name: record
            for each in self.get_params(ctx)
            if isinstance(each, click.Option) and (record := each.get_help_record(ctx))
        }
        for heading, names in _SECTIONS.items():
            if records := [left.pop(name) for name in names.split() or list(left) if name in left]:
                with formatter.section(heading):
                    formatter.write_dl(records)
