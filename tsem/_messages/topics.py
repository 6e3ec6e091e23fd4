"""What there is to say, the weightiest first.

``seen`` is a clause about one case. It takes ``{columns}``, ``{count}`` and the note's facts, and
``{columns:is|are}`` or ``{count:row}`` follow the number. ``advice`` names the note's remedies.
"""

from enum import IntEnum
from typing import NamedTuple


class Weight(IntEnum):
    RISK = 0  # The result may be wrong.
    DECISION = 1  # The user may want something else.
    ROUTINE = 2


class Topic(NamedTuple):
    weight: Weight
    seen: str
    means: str = ""
    advice: tuple[str, ...] = ()
    in_python: str = ""  # advice that is no option; it takes the facts, and the first ``{column}``
    by: tuple[str, ...] = ()  # the facts that tell its cases apart; others are the first note's


RISK, DECISION, ROUTINE = Weight
_IF_LOCAL = "If the times are not local ones, give their zone, as in {zone}."

_THE_TABLE = {
    "unfitted": Topic(
        RISK, "no model could be fitted, so the rows are left as they are", "{error}", by=("error",)
    ),
    "no_grid": Topic(RISK, "the rows are left out", "{error}", by=("error",)),
    "several_series": Topic(
        RISK,
        "some rows seem to be of other series, and are mixed in",
        advice=("Keep them apart with {groups}.",),
    ),
    "still_repeated": Topic(
        RISK, "{count:row} would still share a stamp, and no column tells them apart"
    ),
    "transposed": Topic(
        RISK,
        "this array has {rows:,} rows and {width:,} columns",
        "Time must run down the rows.",
        in_python="Pass its transpose, X.T (or a DataFrame, if it is meant as it is).",
    ),
    "time_unused": Topic(
        RISK,
        "{columns} is not used as the time, so the rows are taken as evenly spaced",
        advice=("To go by it, give {time}.",),
    ),
    "time_code": Topic(DECISION, "{columns} is read as dates, so that {code} is {date}"),
    "perhaps_time_code": Topic(
        RISK,
        "{columns} jumps at each hundred, as a code for a date or a clock does",
        "It is counted as a plain number, so those jumps are taken for gaps.",
        in_python="Convert it with pd.to_datetime and its format.",
    ),
    "durations_unused": Topic(
        RISK,
        "no column holds dates, so the rows are taken as evenly spaced",
        advice=("To go by {columns}, give {time}.",),
    ),
    "untimed": Topic(
        RISK,
        "the index is not a time index, so the rows are taken as evenly spaced, in their order",
    ),
    "no_time_dimension": Topic(
        RISK, "no dimension is a time, so the first, {dimension!r}, is taken for it"
    ),
    "one_zone": Topic(
        RISK,
        "only one of the fitted data and this data has a time zone",
        "Both are taken to be in the same local time.",
    ),
    "repeated_stamps": Topic(
        RISK,
        "timestamps are repeated, or lie in one time step ({count:row}, the first at {first})",
        "The model sees their mean; each row keeps its own readings.",
    ),
    "keyless": Topic(RISK, "{count:row} without a value in {columns} {count:is|are} left unfilled"),
    "limits_dropped": Topic(
        RISK,
        "the limits that were read with {columns} no longer fit the data, and are dropped",
        "Its name, unit, time or series has changed.",
        in_python="Take them out first with tsem.limits(frame), change them alike, and pass them "
        "as lower and upper.",
    ),
    "limits_shared": Topic(
        RISK,
        "{side} has no {columns}, so each limit holds for every series at its time",
        by=("side",),
    ),
    "limits_without_rows": Topic(
        RISK,
        "{count:limit} of {side} {count:is|are} for times at which the data has no row, and not "
        "used",
        "Give the data empty rows there.",
        by=("side",),
    ),
    "not_numeric": Topic(
        RISK,
        "{columns} {columns:holds|hold} text such as {word!r} among the numbers, and "
        "{columns:is|are} not filled",
        in_python="Convert with pd.to_numeric(data[{column!r}], errors='coerce').",
    ),
    "absent_columns": Topic(
        RISK, "this data has no numeric column {columns}", "The others are filled without it."
    ),
    "new_columns": Topic(
        RISK, "the model was not fitted on {columns}, which {columns:is|are} left unfilled"
    ),
    "fitted_anew": Topic(
        RISK,
        "the model leaves out the hours that had no rows, which this fill cannot",
        "A new one was fitted to this data.",
        in_python="Fit with the rows added to keep one that has them.",
    ),
    "outside_valid_range": Topic(
        RISK,
        "{count:value} of {columns} {count:lies|lie} outside the valid range, and "
        "{count:counts|count} as missing",
        "If they are readings, drop that attribute.",
    ),
    "uncounted_rows": Topic(
        RISK,
        "{count:,} absent {count:row is|rows are} not counted",
        in_python="Fill with add_rows=True to include them.",
    ),
    "partial_periods": Topic(
        RISK,
        "the record covers only part of {count:period}, such as {share:.0%} of {label}",
        "A figure there is for that part alone.",
        in_python="min_capture=0.75 leaves out what is far from complete.",
    ),
    "counts_suspect": Topic(
        RISK,
        "the figures for {columns} count {count:,} suspect {count:reading|readings} as they stand",
        "The intervals do not allow for that.",
        in_python="To replace them, fill data.mask(result.suspect).",
    ),
    "total_impossible": Topic(
        RISK,
        "{count:total} of {columns} cannot be met, and {count:is|are} not used (from {start})",
        "The first is {miss:+.4g} off what the readings and fills add up to. Check its unit and "
        "its period.",
    ),
    "total_improbable": Topic(
        RISK,
        "{count:total} of {columns} {count:is|are} far from what the model expects (from {start})",
        "The first is {miss:+.4g} off, and the fills make up for that. Check it, and the readings.",
    ),
    "total_partial": Topic(
        RISK,
        "{count:total} of {columns} {count:is|are} not used (from {start})",
        "Such a period reaches beyond the rows, or has gaps that cannot be filled.",
    ),
    "total_open": Topic(
        RISK,
        "{count:total} of {columns} {count:covers|cover} absent rows or open gaps (from {start})",
        "These take their share, so what is returned adds up to less.",
        ("{add_rows} returns absent rows.",),
    ),
    "totals_without_series": Topic(RISK, "the totals for {series} match no series of the data"),
    "last_days": Topic(RISK, "each period of the totals is taken to include its last day"),
    "only_absent_rows": Topic(
        DECISION,
        "the only gaps are {count:,} absent {count:row|rows}, not returned",
        advice=("Give {add_rows} to get them filled.",),
    ),
    "rows_flood": Topic(
        DECISION,
        "at a step of {step}, the file's {rows:,} rows gain {count:,} more",
        advice=("{max_gap} leaves long gaps open.", "{add_rows} adds no row."),
    ),
    "rows_withheld": Topic(
        DECISION,
        "at a step of {step}, the file's {rows:,} rows would gain {count:,} more, so only its own "
        "rows are filled",
        advice=("{freq} adds them all.",),
    ),
    "many_short_groups": Topic(
        DECISION,
        "each of the {series:,} groups is fitted alone, to about {rows:,} rows",
        "One model for all is faster, and mostly better.",
        ("Give {shared}.",),
    ),
    "groups_move_together": Topic(
        DECISION,
        "the groups of {label!r} move together in {columns}, but nothing crosses between groups",
        "Fills are often far better if they inform each other.",
        advice=("Give {across} instead.",),
        in_python="Pivot them, as with data.pivot(columns={label!r}).",
    ),
    "skipped_hour": Topic(
        DECISION,
        "the hour that summer time skips is no gap, and is left out ({count:step})",
        advice=(_IF_LOCAL,),
        in_python="If the times are not local ones, use data.tz_localize('UTC').",
    ),
    "some_panels": Topic(
        DECISION,
        "only the {shown} of {count:,} columns with most fills are drawn",
        in_python="Choose others as with columns=[{column!r}].",
    ),
    "no_glyphs": Topic(ROUTINE, "the picture shows boxes for letters that its font lacks"),
    "off_grid": Topic(
        ROUTINE, "timestamps off the grid ({count:,}, from {first}) count for the nearest slot"
    ),
    "numbers_as_text": Topic(ROUTINE, "the text in {columns} is taken as numbers"),
    "infinite": Topic(ROUTINE, "infinite values in {columns} count as missing"),
}

_THE_FILE = {
    "time_in_doubt": Topic(
        RISK,
        "the time in {columns} is read as ending at {first}, but could as well end at {second}",
        "Give the columns a header that names their parts of the time.",
    ),
    "century": Topic(
        RISK,
        "the two-digit years are read as {first} to {last}, as a later century lies in the future",
        "If that is wrong, write them in full.",
    ),
    "afternoons": Topic(
        RISK,
        "the clock has twelve hours and no AM or PM, so each date's second round is read as PM",
    ),
    "out_of_order": Topic(
        RISK,
        "the time jumps back at {count:line}, first at line {line} ({text!r})",
        "The rows are sorted; check that their times are right.",
    ),
    "decimal_guessed": Topic(
        RISK,
        "{text!r} in {columns} was read as a decimal number",
        advice=("If the mark separates thousands, give {decimal}.",),
    ),
    "perhaps_marker": Topic(
        RISK,
        "{value:.10g} repeats far from the other readings of {columns}",
        advice=("If it marks gaps, give {na_values}.",),
        by=("value",),
    ),
    "limit_guessed": Topic(
        RISK,
        "the file gives no limit for the censored cells of {columns}, so the most extreme reading "
        "stands for it",
        advice=("Give the true one, as in {limit}.",),
        in_python="Give the true one to the imputer, as its lower or upper.",
    ),
    "perhaps_censored": Topic(
        RISK,
        "cells such as ND in {columns} are taken as no data",
        advice=("If they mean not detected, give the limit, as in {limit}.",),
        in_python="If they mean not detected, give the imputer the limit as its upper.",
    ),
    "untimed_lines": Topic(
        RISK, "{count:line} with numbers but no time {count:is|are} left out, from line {line}"
    ),
    "short_last_line": Topic(RISK, "the last line, {line}, is cut short", "Check its last value."),
    "uncalculated": Topic(
        RISK,
        "formulas that were never calculated count as missing ({count:,}, such as in {cell})",
        "Open the workbook in a spreadsheet and save it, to give them values.",
    ),
    "folded": Topic(
        DECISION,
        "the columns are named for {what}, and each is taken as a sensor",
        advice=("{unfold} reads them as one series.",),
    ),
    "one_sheet": Topic(
        DECISION,
        "of the sheets {sheets}, only {read!r} is read",
        advice=("{sheet} reads another.",),
    ),
    "one_list": Topic(DECISION, "only the records in {path!r} are read, and not {others}"),
    "kept_as_text": Topic(
        DECISION,
        "{columns} {columns:is|are} kept as text, for cells such as {word!r}",
        advice=("{numeric} reads the plain numbers.",),
    ),
    "censored": Topic(
        DECISION,
        "{columns} {columns:has|have} censored readings, which inform the fills",
        advice=("{fill_censored} estimates them.",),
        in_python="Empty such a cell to have it estimated.",
    ),
    "unused_flags": Topic(
        DECISION,
        "the quality flags in {columns} are not used",
        advice=("Name bad codes as in {bad}.",),
    ),
    "sub_groups": Topic(
        ROUTINE, "the groups {names} are not read", "A NetCDF output keeps them as they are."
    ),
    "date_order": Topic(
        ROUTINE,
        "dates are read {order}",
        "Only that gives an even record.",
        ("{date_order} overrides this.",),
    ),
    "unnamed_clock": Topic(
        ROUTINE,
        "{columns} is part of the time",
        "Only that gives an even record.",
        ("{time} overrides this.",),
    ),
    "closing_midnight": Topic(
        ROUTINE, "midnight is read as 24:00", "It closes its date in the file."
    ),
    "future": Topic(ROUTINE, "the times reach into the future, to {year}"),
    "flag_owner": Topic(ROUTINE, "{flag!r} judges {columns}", "It stands beside it.", by=("flag",)),
    "typical_year": Topic(ROUTINE, "the months of a typical year are all put in {year}"),
    "zone_found": Topic(ROUTINE, "the times are put in {zone}", "Their offsets from UTC change."),
    "skipped_rows": Topic(
        ROUTINE,
        "{count:,} empty {count:row|rows} of the hour that summer time skips {count:is|are} left "
        "out, from line {line}",
        advice=(_IF_LOCAL,),
    ),
    "marker": Topic(
        ROUTINE,
        "{value:.10g} marks gaps in {columns}",
        advice=("{guess_na} keeps such values as readings.",),
        by=("value",),
    ),
    "words": Topic(
        ROUTINE,
        "text such as {texts} marks gaps in {columns}",
        "It stands in {count:cell}, from line {line}.",
        ("{text} keeps a column as it is.",),
    ),
    "not_plain": Topic(
        ROUTINE,
        "cells such as {texts} in {columns} count as numbers",
        "There are {count:,}, from line {line}. Each counts as its number or its limit, if it has "
        "one, and a trace as 0. A filled file keeps them as they are.",
    ),
    "aside": Topic(
        ROUTINE,
        "{count:line} from line {line} {count:is|are} left out as {reason}",
        "The first is {text!r}.",
        by=("reason",),
    ),
    "broken_last_line": Topic(ROUTINE, "the last line, {line}, is cut short and left out"),
    "stray_cells": Topic(
        ROUTINE, "the lone cells {cells} are left out", "They lie far from the table."
    ),
    "wider_rows": Topic(
        ROUTINE,
        "cells beyond the header are kept as text in {columns}",
        "They stand in {count:row}, from line {line}.",
    ),
    "no_header": Topic(
        ROUTINE,
        "with no header, the columns are numbered",
        advice=("If there is one, give its line, as in {header}.",),
    ),
    "repeated_names": Topic(ROUTINE, "repeats of the {columns:name|names} {columns} are numbered"),
    "encoding": Topic(
        ROUTINE,
        "the text is read as {name}",
        "It is not UTF-8, and holds {sample!r}.",
        ("If that looks wrong, name the encoding, as in {encoding}.",),
    ),
}

_SUSPECT = ("{flags} marks them.", "{robust} trusts them.")
_THE_SERIES = {
    "unconverged": Topic(
        RISK, "EM did not converge in {iterations} iterations", advice=("Try {max_iter}.",)
    ),
    "unit_change": Topic(
        RISK,
        "{columns} changes by a factor of about {factor:,.0f} at {time}",
        "If the unit changed there, convert one part, or fills will be poor.",
        by=("factor", "time"),
    ),
    "clock_change": Topic(
        RISK,
        "{columns} shift against each other by {hours:g} h near {time}",
        "If a clock was set wrong, shift its readings back, or fills will be poor.",
        by=("hours", "time"),
    ),
    "only_wet": Topic(
        RISK,
        "{columns} never {columns:reads|read} zero, as if logged only when wet, and the gaps are "
        "filled as wet",
        advice=("If they are dry, give {bounds}.",),
    ),
    "perhaps_zero": Topic(
        RISK,
        "{columns} never {columns:reads|read} zero, as if there is a row only when wet or busy",
        "The absent rows are taken for gaps, so totals may be far too high.",
        ("If they are zeros, give {absent}.",),
    ),
    "perhaps_held": Topic(
        RISK,
        "{columns} {columns:seems|seem} to be logged only on change",
        "If so, the fills are wrong.",
        ("{kinds} carries each reading forward.",),
    ),
    "lump": Topic(
        RISK,
        "in {columns} the reading after {count:gap} holds the gap's use, so the fills count that "
        "twice",
        "To spread each lump, fill the running total as a counter, and take differences.",
    ),
    "gave_way": Topic(
        RISK,
        "{count:row} of {columns} {count:contradicts|contradict} the {rule}",
        "The fills follow the readings there. If the change lasts, fit again.",
        by=("rule",),
    ),
    "stale": Topic(
        RISK,
        "the model no longer fits {columns}: {figure}",
        "{effect} a new fit would do better.",
        advice=("{update_model} keeps a model current.",),
        in_python="partial_fit keeps a model current.",
        by=("figure",),
    ),
    "not_kept": Topic(
        RISK,
        "{count:row} {count:is|are} too old to be kept, as the kept ones go up to {last}",
        "If that time is wrong, start a new model.",
    ),
    "rowwise_censored": Topic(
        RISK,
        "the row-wise model learns nothing from censored cells, so its fills are biased",
        "The default model does.",
    ),
    "no_overlap": Topic(
        RISK,
        "{columns} {columns:has|have} no overlap with the columns read before or after, which "
        "thus cannot inform the fills",
        "If they measure the same, join them into one column.",
    ),
    "few_readings": Topic(
        RISK, "{columns} {columns:has|have} under 3 readings, so the fills are mere guesses"
    ),
    "unread": Topic(
        RISK,
        "{columns} {columns:is|are} {when}",
        "Fills there cannot be checked.",
        ("Leave them open as with {max_gap}.",),
        by=("when",),
    ),
    "far": Topic(
        RISK,
        "{count:fill} of {columns} {count:lies|lie} far {side}",
        advice=("{extrapolate} leaves them open.",),
        by=("side",),
    ),
    "over_reset": Topic(
        RISK,
        "{columns} {columns:was|were} reset, or rolled over, within a gap",
        "The time is inferred from the use, so {count:fill} may lie on the wrong side of it.",
    ),
    "never_had": Topic(
        DECISION,
        "{count:fill} of {columns} {count:lies|lie} in series with no reading of {columns:it|them}",
        "They rest on the other series.",
        ("{extrapolate} leaves them open.",),
    ),
    "fault": Topic(
        DECISION,
        "{columns} {columns:seems|seem} to have {fault} ({count:reading})",
        "These inform no fill, and stay as they are.",
        _SUSPECT,
        "result.suspect marks them.",
        ("fault",),
    ),
    "empty": Topic(ROUTINE, "{columns} {columns:has|have} no readings"),
    "kind": Topic(
        ROUTINE,
        "{columns} {columns:is|are} taken as {what}",
        "{effect}",
        ("If that is wrong, give {kinds}.",),
        by=("what",),
    ),
    "level_shift": Topic(
        ROUTINE,
        "{columns} steps by {size:+.3g} at {time}",
        "Fills follow the level on each side.",
        by=("size", "time"),
    ),
    "sum": Topic(ROUTINE, "{columns} add up exactly", "Their fills are made to.", by=("members",)),
    "spikes": Topic(
        ROUTINE,
        "{count:spike} in {columns} {count:informs|inform} no fill",
        "They stay as they are.",
        _SUSPECT,
        "result.suspect marks them.",
    ),
}

TOPICS = _THE_TABLE | _THE_FILE | _THE_SERIES | {"other": Topic(RISK, "{text}", by=("text",))}
