"""Account for one fill in the data's units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.explain import sources
from tsem._method.explain.channels import ChannelParts
from tsem._method.explain.parts import Parts
from tsem._method.explain.replay import Replay, Stages, centre_of, last_steps, windows_of
from tsem._method.fold.columns import gaps_of
from tsem._method.fold.window_fill import WindowFill
from tsem._method.kinds.angle import Angle
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.level import Level
from tsem._method.kinds.register import Register
from tsem._method.kinds.state import State
from tsem._method.rules.bounds import Bound
from tsem._method.stacking.gap_errors import GapError, errors_like

_STEPS = 32  # on the way from the baseline to the fill; only an angle's parts hang on their number


class Account(NamedTuple):
    parts: Parts
    source: str
    gap: int  # the steps between the sound readings on either side
    hidden: GapError | None  # in the column's units


def _in_units(replay: Replay, j: int, cell: int, centres: Floats, median: bool) -> Floats:
    """Give what a cell's fill would be for other centres (versions, channels), with no bounds."""
    kind, gaps = (
        replay.model.encoding.kinds[j],
        gaps_of(replay.model, replay.draft, replay.paths, j),
    )
    same, none = np.full(len(centres), cell), np.zeros(len(centres))
    predictives = [
        replace(own.take(gaps.rows[same]), centre=centres[:, i])
        for i, own in enumerate(gaps.predictives)
    ]
    own = kind.fold(
        gaps._replace(
            rows=np.arange(len(same)),
            slots=gaps.slots[same],
            surroundings=gaps.surroundings.take(same),
            low=none - np.inf,
            high=none + np.inf,
            fixed=none + np.nan,
            predictives=predictives,
        )
    )
    values = own.expected() if isinstance(kind, State) else centre_of(own, median)
    return np.unwrap(values[::-1], period=kind.turn)[::-1] if isinstance(kind, Angle) else values


def _modelled(channels: ChannelParts, cell: int, median: bool) -> Parts:
    """Take the channels' parts to the data's units, by the Aumann-Shapley method.

    The channels go from their baselines to their centres in small steps, by turns. A channel's
    parts share what its steps add to the fill.
    """
    replay, j = channels.replay, channels.j
    parts = [channels.of(k) for k in replay.model.encoding.kinds[j].channels]
    count, changes = len(parts), np.array([own.change for own in parts])
    done = (np.arange(_STEPS * count + 1)[:, None] + np.arange(count)[::-1]) // count / _STEPS
    values = _in_units(replay, j, cell, [own.baseline for own in parts] + done * changes, median)
    slopes = np.diff(values).reshape(_STEPS, count).sum(axis=0) / np.where(changes, changes, np.inf)
    return replace(Parts.mixed(parts, slopes), baseline=values[0])


def _usual_value(channels: ChannelParts, j: int) -> float:
    """Give a column's usual value at that time; for other kinds than levels, its mean."""
    encoding, values = channels.replay.model.encoding, channels.replay.readings.values[:, j]
    if isinstance(kind := encoding.kinds[j], Level):
        usual = channels.usual[[channels.row], kind.channels[0]]
        return float(kind.offset + kind.slope * encoding.scales[kind.channels[0]].inverse(usual)[0])
    return float(np.nan_to_num(values).sum() / max(np.count_nonzero(~np.isnan(values)), 1))


def _by_arithmetic(channels: ChannelParts, cell: int, label: str) -> Parts:
    """Account for a value that other readings fix: a copy, or what a rule has put in."""
    replay, j, row = channels.replay, channels.j, channels.row
    values, kind = replay.readings.values, replay.model.encoding.kinds[j]
    found = Parts.resting_on(j, values.shape[1], _usual_value(channels, j))
    if label == sources.COPY:
        centres, source = (
            replay.draft.x[[row]][:, kind.channels],
            channels.owners[row, kind.channels[0]],
        )
        found = Parts.resting_on(source, values.shape[1], found.baseline)
        found.reach(_in_units(replay, j, cell, centres, True)[0], source)
        return found
    rule = next(own.rule for own in replay.checks[j] if own.is_put_in[row])
    is_read = ~np.isnan(replay.readings.sound[row])
    if not (slopes := rule.slopes(j, is_read)):
        found = Parts.resting_on(rule.subject, values.shape[1], found.baseline)
        found.reach(values[row, j], rule.subject)
        return found
    sizes = np.zeros(values.shape[1])
    for i, slope in slopes.items():
        found.add(i, slope * (values[row, i] - _usual_value(channels, i)))
        sizes[i] = abs(slope) * np.nanstd(values[:, i]) + 1e-300
    return replace(found, baseline=values[row, j] - found.change, shares=sizes / sizes.sum())


def _counted(replay: Replay, j: int, cell: int, value: float) -> Parts:
    """A counter has no usual value, so it starts from its nearest earlier reading."""
    kind, wanted = replay.model.encoding.kinds[j], replay.fill.wanted[j]
    before, after, previous, following = (own[cell] for own in wanted.surroundings[:4])
    found = Parts.resting_on(
        j, len(replay.fill.wanted), following if np.isnan(previous) else previous
    )
    if isinstance(kind, Register):
        first = replay.fill.window.slots[0]
        use = replay.readings.sound[max(before - first, 0) : after - first + 1, kind.use]
        found.lean_on(kind.use, float(np.mean(~np.isnan(use))))
        found.reach(value, kind.use)
        return found
    if following >= previous and not replay.model.causal:
        found.add(
            j, (following - previous) * (wanted.slots[cell] - before) / max(after - before, 1)
        )
    found.reach(value, "modelled use")
    return found


def _drafted(channels: ChannelParts, cell: int, label: str, stages: Stages, median: bool) -> Parts:
    """Account for the value that the rules are then applied to."""
    replay, j, row = channels.replay, channels.j, channels.row
    value, has_bounds = centre_of(stages.drafted, median)[cell], replay.draft.cells[j].has_bounds
    adjustment = replay.readings.adjustments[j][row] if j in replay.readings.adjustments else 0.0
    if label in (sources.HELD, sources.SAME_STEP, sources.CONSTANT, sources.LINE):
        baseline = value if label == sources.CONSTANT else _usual_value(channels, j)
        found = Parts.resting_on(j, len(replay.fill.wanted), baseline)
        found.reach(value, j)
        return found
    is_modelled = label in (sources.MODEL, sources.BRIDGE)
    found = (
        _modelled(channels, cell, median) if is_modelled else _by_arithmetic(channels, cell, label)
    )
    if adjustment:
        names = dict.fromkeys(own.rule.name for own in replay.checks[j] if own.is_moved[row])
        found.add(" and ".join(names) or "rules", adjustment)
    if isinstance(replay.model.encoding.kinds[j], State):
        found.reach(value, "choice of a state")
    found.reach(value, sources.BOUNDS if has_bounds else j)
    return found


def _ruled(found: Parts, j: int, cell: int, stages: Stages, median: bool) -> Parts:
    """A rule that sets the value takes the model's place. A floor or a ceiling only cuts it off."""
    before = stages.drafted
    for rule, after in stages.ruled:
        if sources.is_decided(before, after)[cell] and not isinstance(rule, Bound):
            other = next((i for i in rule.columns if i != j), j)
            found = Parts.resting_on(other, len(found.shares), found.baseline)
        found.reach(centre_of(after, median)[cell], rule.name)
        before = after
    found.reach(centre_of(stages.limited, median)[cell], sources.LIMIT)
    return found


def _hidden(channels: ChannelParts) -> GapError | None:
    model = channels.replay.model
    kind = model.encoding.kinds[channels.j]
    if model.gap_errors is None:
        return None
    found = errors_like(model.gap_errors, channels.features(kind.channels[0]))
    slope = abs(kind.slope) if isinstance(kind, Level) else 1
    return found and found._replace(mean_error=slope * found.mean_error)


def account(fill: WindowFill, j: int, cell: int, median: bool) -> Account:
    """Account for one of column j's wanted cells, by its number."""
    own, fills = cell, fill.fills(median)[j]
    for window in windows_of(fill):
        if own < len(window.wanted[j].slots):
            break
        own -= len(window.wanted[j].slots)
    replay = Replay(window)
    channels, stages = ChannelParts(replay, j, replay.draft.cells[j].rows[own]), replay.stages([j])
    label = sources.first_labels(replay, j)[own]
    if isinstance(fill.model.encoding.kinds[j], Counter):
        found = _counted(replay, j, own, centre_of(fill.marginals[j], median)[cell])
    else:
        found = _drafted(channels, own, label, stages[j], median)
        found = _ruled(found, j, own, stages[j], median)
    for name, values in last_steps(fill, j, fills, median):
        found.reach(values[cell], name)
    labels = sources.window_labels(replay, j, stages.get(j), median)[np.full(len(fills), own)]
    around, places = window.wanted[j].surroundings, window.window.grid.places
    return Account(
        found,
        sources.last_labels(fill, j, labels, fills, median)[cell],
        int(places(around.after[[own]])[0] - places(around.before[[own]])[0] - 1),
        _hidden(channels) if label == sources.MODEL and found.weights else None,
    )
