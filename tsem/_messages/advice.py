"""Options inside sentences. They are spelled last, in the language of whoever is told."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Option:
    """An option by its name in Python. Without a value it is only referred to."""

    name: str
    value: Any = ...


class Phrase:
    """A sentence with a ``{}`` for each part. Parts are never searched, so any text is safe."""

    def __init__(self, template: str, *parts: object) -> None:
        self.template, self.parts = template, parts


class Advice(Phrase):
    """A sentence that is left out if its options were given already, or cannot be given."""


class InPython(Phrase):
    """A sentence that only a user of Python can act on."""


@dataclass
class Voice:
    """Speaks Python to one caller. The command line has its own."""

    given: dict[str, Any] = field(default_factory=dict)
    offered: Collection[str] | None = None  # the options that the call takes; None for any
    details: str | Phrase = ""  # where routine findings stand in full
    is_python = True

    def spell(self, option: Option) -> str:
        return option.name if option.value is ... else f"{option.name}={option.value!r}"

    def _addition(self, name: str, new: Any, held: Any) -> Option:
        """In Python an option stands once, so it must keep what it held."""
        if isinstance(new, Mapping):
            return Option(name, {**held, **new})
        return Option(name, new if isinstance(held, Mapping) else [*_items(held), *new])

    def lacking(self, option: Option, most: int | None = None) -> Option | None:
        """Give what is to be passed for ``option`` to hold, in its first ``most`` columns.

        It is None if the caller has given that already, or cannot.
        """
        name, new, held = option.name, option.value, self.given.get(option.name)
        if self.offered is not None and name not in self.offered:
            return None
        if isinstance(new, Mapping) and (name not in self.given or isinstance(held, Mapping)):
            new = dict([each for each in new.items() if each[0] not in (held or ())][:most])
        elif name in self.given:
            new = [own for own in new if own not in _items(held)] if isinstance(new, list) else []
        if name not in self.given:
            return Option(name, new)
        return self._addition(name, new, held) if new else None

    def say(self, *sentences: object) -> str:
        return " ".join(filter(None, map(self._say, sentences)))

    def _say(self, part: object) -> str:
        if isinstance(part, Option):
            return self.spell(part)
        if not isinstance(part, Phrase):
            return str(part)
        parts = [
            self.lacking(own) if isinstance(part, Advice) and isinstance(own, Option) else own
            for own in part.parts
        ]
        if any(own is None for own in parts) or (isinstance(part, InPython) and not self.is_python):
            return ""
        return part.template.format(*map(self._say, parts))


def _items(held: Any) -> list[Any]:
    return list(held) if isinstance(held, list | tuple) else [held]
