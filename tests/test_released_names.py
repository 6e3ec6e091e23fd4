"""Every released name, default and flag stays. Add a release's own to the list when it is made."""

import inspect
from pathlib import Path

import tsem
from tsem._cli.commands import tsem as commands

RELEASED = Path(__file__).parent / "fixtures" / "released_names.txt"


def surface():
    things = {f"tsem.{name}": getattr(tsem, name) for name in tsem.__all__}
    for module in (tsem.plot, tsem.datasets):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for owner in (tsem.Imputer, tsem.Result):
        own = (name for name in vars(owner) if not name.startswith("_"))
        things |= {f"tsem.{owner.__name__}.{name}": getattr(owner, name) for name in own}
    lines = set(things)
    for name, thing in things.items():
        if inspect.isfunction(thing) or thing is tsem.Imputer:
            for place, each in enumerate(inspect.signature(thing).parameters.values()):
                where = "" if each.kind is each.KEYWORD_ONLY else f" at {place}"
                default = "" if each.default is each.empty else f"={each.default!r}"
                lines.add(f"{name}({each.name}{default}){where}")
    for name, command in commands.commands.items():
        for each in command.params:
            default = f"={each.default}" if isinstance(each.default, str | int | float) else ""
            if each.default is False:  # Before click 8.3, that is what a flag without one has.
                lines |= {f"{name} {flag}" for flag in each.opts}
            lines |= {f"{name} {flag}{default}" for flag in (*each.opts, *each.secondary_opts)}
    return lines


def test_no_released_name_default_or_flag_is_gone():
    released = set(RELEASED.read_text("utf-8").splitlines())
    assert "tsem.Imputer(max_iter=50)" in released
    assert released - surface() == set()
