import dataclasses
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import fleet, gappy, noticed
from tests.fixtures.make import answers, answers_by_kind, of_every_rule, result_by_kind
from tests.pairs import check_explanations
from tsem._store.schema import FORMAT_VERSION, RECORDS

FIXTURES = Path(__file__).parent.parent / "fixtures"


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (gappy(), {}),
        (
            gappy(100).tz_localize("Europe/Berlin"),
            {"causal": True, "max_gap": pd.Timedelta("3h"), "freq": pd.offsets.Hour()},
        ),
        (
            gappy(100).tz_localize("+05:30"),
            {"bounds": {"a": (0, np.inf)}, "circular": {"b": 360}, "lags": np.array([1, 2])},
        ),
        (
            gappy(100).tz_localize("Asia/Tokyo"),
            {"model": "rowwise", "n_components": 2, "random_state": 1},
        ),
        (
            gappy(100).set_axis(pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)]), axis=1),
            {"scale": {("x", 1): "log"}},
        ),
        (fleet([1, 2], 100), {"groups": "site"}),
    ],
)
def test_a_loaded_model_gives_identical_results(tmp_path, frame, options):
    imputer = tsem.Imputer(**options).fit(frame)
    imputer.save(tmp_path / "site.tsem")
    before, after = imputer.fill(frame), tsem.load(tmp_path / "site.tsem").fill(frame)
    for read in (lambda r: r.filled, lambda r: r.interval()[0], lambda r: r.draws(1, 0)[0]):
        assert_frame_equal(read(after), read(before), check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["site.tsem"]


@pytest.mark.parametrize(
    "name",
    [
        "v2_kinds",
        "v2_rules",
        "v3_kinds",
        "v3_rules",
        "v3_guided",
        "v3_network",
        "v3_days",
        "v3_known",
        *(f"v4_{name}" for name in ("kinds", "rules", "guided", "network", "days", "known")),
        *(f"v4_{name}" for name in ("short", "lone", "panel")),
        *(f"v5_{name}" for name in ("kinds", "rules", "guided", "network", "days", "known")),
        *(f"v5_{name}" for name in ("short", "lone", "panel", "kept", "meter")),
    ],
)
def test_every_kind_rule_and_predictor_keeps_its_answers(name):
    path = FIXTURES / f"{name}.tsem"
    expected = pd.read_csv(path.with_suffix(".csv"), index_col=0)
    assert_allclose(answers_by_kind(path), expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", ["v2_kinds", "v2_rules", "v3_guided", "v4_kinds", "v4_rules"])
def test_an_older_model_explains_its_fills(name):
    check_explanations(result_by_kind(FIXTURES / f"{name}.tsem"), 1)
    assert "autoregression" in tsem.load(FIXTURES / f"{name}.tsem").describe()


def test_a_migrated_model_can_be_saved_again():
    old, new = (tsem.load(FIXTURES / name) for name in ("v2_rules.tsem", "v3_resaved.tsem"))
    assert {"copy", "step", "floor", "ceiling", "resting hours"} <= set(old.rules_["rule"])
    assert_frame_equal(new.rules_, old.rules_)
    assert_frame_equal(*(noticed(each.transform, of_every_rule())[0] for each in (old, new)))


def test_every_record_is_held_by_a_file_of_this_version():
    paths = FIXTURES.glob(f"v{FORMAT_VERSION}_*.tsem")
    text = "".join(zipfile.Path(path, "model.json").read_text() for path in paths)
    assert [name for name in RECORDS if f'{{"{name}": ' not in text] == []


@pytest.mark.parametrize("model", ["joint", "rowwise"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_opens(version, model):
    expected = pd.read_csv(FIXTURES / f"v{version}_{model}.csv", index_col="time", parse_dates=True)
    assert_allclose(answers(FIXTURES / f"v{version}_{model}.tsem"), expected, rtol=1e-6)


def test_the_schema_covers_every_field_and_the_manual_every_key():
    manual = (FIXTURES.parent.parent / "docs/model-file.md").read_text("utf-8")
    for name, (maker, attributes) in RECORDS.items():
        assert set(attributes.values()) == {
            each.name for each in dataclasses.fields(maker) if each.compare
        }
        (row,) = (line for line in manual.splitlines() if line.startswith(f"| `{name}` |"))
        assert [key for key in attributes if f"`{key}`" not in row] == []


def test_damage_anywhere_is_noticed_or_harmless(tmp_path):
    path, frame = tmp_path / "site.tsem", gappy(50, 1)
    imputer = tsem.Imputer().fit(frame)
    imputer.save(path)
    whole, refused = path.read_bytes(), 0
    for place in range(0, len(whole), 61):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert tsem.load(path).transform(frame).equals(imputer.transform(frame))
        except tsem.DataError:
            refused += 1
    assert refused > 30
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(tsem.DataError, match="damaged"):
        tsem.load(path)


def test_a_newer_file_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.tsem", "w") as archive:
        archive.writestr(
            "model.json", json.dumps({"format": "tsem", "format_version": FORMAT_VERSION + 1})
        )
    with pytest.raises(tsem.DataError, match=r"newer.*upgrade"):
        tsem.load(tmp_path / "new.tsem")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("No space left on device")

    path = tmp_path / "site.tsem"
    path.write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(OSError, match="No space"):
        tsem.Imputer().fit(gappy(50)).save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_an_edited_document_gives_a_model_or_a_data_error(tmp_path):
    """Version 1 has no checksum of the whole, so its parts must be shown to fit together."""
    with zipfile.ZipFile(FIXTURES / "v1_joint.tsem") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    text, rng, refused = members["model.json"].decode(), np.random.default_rng(0), 0
    values = list(re.finditer(r'(?<=: )(-?\d[\d.e-]*|"\w+"|null|true|false)', text))
    for i in rng.choice(len(values), 60, replace=False):
        other = rng.choice(["null", "0", "-1", "7", '"x"', "[]", "{}"])
        edited = text[: values[i].start()] + other + text[values[i].end() :]
        with zipfile.ZipFile(tmp_path / "edited.tsem", "w") as archive:
            for name, content in (members | {"model.json": edited}).items():
                archive.writestr(name, content)
        try:
            with np.errstate(all="ignore"):
                answers(tmp_path / "edited.tsem")
        except tsem.DataError:
            refused += 1
    assert refused > 20


def test_a_version_1_model_keeps_its_own_rule_for_spikes():
    """It takes a peak for a spike however rough the readings around it are."""
    frame = tsem.datasets.weather()["2013-02-01":"2013-02-02"].copy()
    frame["temperature"] += np.resize([0, 5, 0, -5], len(frame)) + 32 * (
        np.arange(len(frame)) == 21
    )
    result, _ = noticed(tsem.load(FIXTURES / "v1_joint.tsem").fill, frame)
    assert np.flatnonzero(result.suspect["temperature"]).tolist() == [21]
