"""Name columns and the like in a sentence."""

from collections.abc import Iterable, Sequence


def listed(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def first_few(sentences: list[str], what: str, most: int = 8) -> list[str]:
    """Keep the first of some like remarks, and count the rest."""
    rest = len(sentences) - most
    return sentences if rest < 2 else [*sentences[:most], what.format(f"{rest:,}")]


def the_columns(names: Sequence[object], most: int = 8) -> str:
    """Open a sentence about some columns, so that it can go on in the singular."""
    return f"{'Column' if len(names) == 1 else 'Each of the columns'} {listed(names, most)}"
