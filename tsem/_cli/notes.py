"""Warnings as plain lines, each said once."""

import re
from typing import Any

import click

NOTES: dict[str, None] = {}  # those of the running command, in order


def for_the_shell(message: object) -> str:
    """Swap advice that only works in Python for its flag."""
    return re.sub(r"pd\.to_numeric(\(.*?\))?", "--numeric", str(message))


def show_note(message: Any, *_: Any, **__: Any) -> None:
    if (note := for_the_shell(message)) not in NOTES:
        NOTES[note] = None
        click.echo(f"Note: {note}", err=True)
