"""Warnings as plain lines, each said once."""

from typing import Any

import click

NOTES: dict[str, None] = {}  # those of the running command, in order


def show_note(message: Any, *_: Any, **__: Any) -> None:
    if str(message) not in NOTES:
        NOTES[str(message)] = None
        click.echo(f"Note: {message}", err=True)
