"""The shell's voice: options as flags, and a command's notes as plain lines at its end."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import click

from tsem._messages.advice import Advice, Option, Voice
from tsem._messages.note import Note
from tsem._messages.telling import notes_of
from tsem._messages.wording import lines_for

_ONE_BY_ONE = ("na_values", "bad")  # Their values may hold commas.


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ":".join("" if edge is None else _text(edge) for edge in value)
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


@dataclass
class Shell(Voice):
    flags: dict[str, click.Option] = field(default_factory=dict)  # those of the running command
    notes: list[Note] = field(default_factory=list)  # that are yet to be said
    is_python = False

    def start(self, context: click.Context | None = None) -> None:
        """Begin a command, with the flags that it takes and those that were typed."""
        params = context.command.params if context else []
        self.flags = {str(own.name): own for own in params if isinstance(own, click.Option)}
        self.offered, self.notes = set(self.flags), []
        self.given = {
            name: value
            for name, value in (context.params if context else {}).items()
            if context and context.get_parameter_source(name) != click.core.ParameterSource.DEFAULT
        }
        self.details = Advice("Details: {}", Option("report", "report.html"))

    def spell(self, option: Option) -> str:
        if (flag := self.flags.get(option.name)) is None:
            return super().spell(option)
        value, name = option.value, max(flag.opts, key=len)
        if value is ... or flag.is_flag:
            return (flag.secondary_opts or [name])[0] if value is False else name
        if isinstance(value, Mapping):
            texts = [f"{column}={_text(own)}" for column, own in value.items()]
        elif isinstance(value, list) and (
            option.name in _ONE_BY_ONE or any("," in str(own) for own in value)
        ):
            texts = list(map(_text, value))
        else:
            texts = [_text(value)]
        return " ".join(f"{name} {shlex.quote(text)}" for text in texts)

    def _addition(self, name: str, new: Any, held: Any) -> Option:
        """Flags add up."""
        return Option(name, new)

    def hear(self, message: Any, *_: Any, **__: Any) -> None:
        self.notes += notes_of(message)

    def say_notes(self) -> None:
        if self.notes:
            click.echo(err=True)
        for line in lines_for(self.notes, self):
            click.echo(f"Note: {line.text}", err=True)
        self.notes = []


SHELL = Shell()
