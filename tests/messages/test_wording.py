import pickle
import re
import shlex
import string

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import fleet, gappy, noticed, station
from tsem._cli.commands import tsem as commands
from tsem._messages.advice import Advice, Option, Phrase, Voice
from tsem._messages.errors import sentences_of
from tsem._messages.note import in_groups, note
from tsem._messages.topics import TOPICS
from tsem._messages.wording import in_detail, lines_for

LEAVE = Option("extrapolate", False)


def texts(notes, **given):
    return [line.text for line in lines_for(notes, Voice(given))]


def far(column, count=5):
    return note("far", LEAVE, columns=[column], count=count, side="after the last reading")


def test_what_may_be_wrong_comes_first_and_the_routine_shares_a_line():
    notes = [note("empty", columns=["c"]), note("infinite", columns=["b"]), far("a")]
    assert texts(notes) == [
        "5 fills of 'a' lie far after the last reading. extrapolate=False leaves them open.",
        "Infinite values in 'b' count as missing; 'c' has no readings.",
    ]


def test_counts_add_up_over_columns_and_groups_but_not_over_repeats():
    notes = in_groups({"x": [far("a"), far("b", 7), far("a")], "y": [far("a"), far("b")]})
    assert texts(notes)[0].startswith("In groups 'x', 'y', 22 fills of 'b', 'a' lie")


def test_no_line_is_long_and_no_topic_is_dropped():
    names = [f"a sensor with a very long name, number {j}" for j in range(500)]
    routine = [note(topic, columns=names) for topic in ("empty", "infinite", "numbers_as_text")]
    routine += [note("marker", columns=names, value=-j) for j in range(40)]
    notes = in_groups({name: [*routine, far(name)] for name in names[:30]})
    lines = lines_for(notes, Voice())
    assert max(len(line.text) for line in lines) <= 300
    assert {topic for line in lines for topic in line.topics} == {each.topic for each in notes}


def test_advice_keeps_what_was_given_and_never_asks_for_it_again():
    held = [note("perhaps_held", Option("kinds", {"b": "held"}), columns=["b"])]
    assert "kinds={'a': 'amount', 'b': 'held'}" in texts(held, kinds={"a": "amount"})[0]
    assert "kinds" not in texts(held, kinds={"b": "auto"})[0]
    assert "extrapolate" not in texts([far("a")], extrapolate=True)[0]


def test_a_page_has_the_routine_in_full():
    marker = note("marker", Option("guess_na", False), columns=["{a}"], value=-999.0)
    assert in_detail([marker], Voice()) == [
        "-999 marks gaps in '{a}'. guess_na=False keeps such values as readings."
    ]


def test_all_advice_names_an_option_that_the_shell_has():
    flags = {own.name for command in commands.commands.values() for own in command.params}
    sentences = [sentence for topic in TOPICS.values() for sentence in topic.advice]
    named = {name for own in sentences for _, name, _, _ in string.Formatter().parse(own) if name}
    assert named <= flags


def test_an_error_keeps_its_options_across_processes():
    error = tsem.DataError(Phrase("{} is odd.", "{x}"), Advice("Give {}.", Option("freq", "1h")))
    again = pickle.loads(pickle.dumps(error))
    assert str(again) == "{x} is odd. Give freq='1h'."
    assert Voice({"freq": "2h"}).say(*sentences_of(again)) == "{x} is odd."


def test_python_hears_no_flag_and_the_shell_no_keyword(run):
    frame = station(600).assign(slow=np.where(np.arange(600) % 6, np.nan, np.arange(600) % 11))
    frame.iloc[:200, 0] = np.nan
    frame.to_csv("in.csv")
    in_python = " ".join(noticed(tsem.impute, frame)[1])
    in_shell = run("fill in.csv -o out.csv").err
    assert re.findall(r"\w+(?==)|--\S+", in_python) == ["max_gap", "extrapolate"]
    assert re.findall(r"--\S+", in_shell) == ["--max-gap", "--no-extrapolate", "--report"]


def test_advice_in_the_shell_can_be_pasted_and_is_then_not_repeated(run):
    frame = gappy(600).rename(columns={"a": "it's a, b"})
    frame.iloc[np.arange(600) % 6 > 0, 0] = np.nan
    frame.to_csv("in.csv")
    advice = re.search(r"(--max-gap .*)\.", run("fill in.csv -o out.csv").err)[1]
    again = run("fill in.csv -o out.csv", *shlex.split(advice))
    assert "--max-gap" not in again.err
    assert pd.read_csv("out.csv")["it's a, b"].count() == frame["it's a, b"].count()


def test_many_groups_give_one_note():
    frame = fleet(range(30), 40).assign(b=np.nan)
    advice, said = sorted(noticed(tsem.impute, frame, groups="site")[1])
    assert "shared=True" in advice
    assert re.fullmatch(r"In groups 0, 1, .* and \d+ more, 'b' has no readings\.", said)


@pytest.mark.parametrize("line", ["gaps in.csv", "fill in.csv -o out.csv"])
def test_an_error_in_the_shell_spells_flags(run, line):
    gappy(50).to_csv("in.csv")
    assert "Error: --freq soon is not a time step" in run(f"{line} --freq soon").err
