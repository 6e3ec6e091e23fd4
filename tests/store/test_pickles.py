import copy
import io
import pickle
import pickletools
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import tsem
from tests.data import fleet, gappy
from tests.fixtures.make import HERE, answers_by_kind
from tsem._store.old.pickles import MOVED_NAMES


@pytest.mark.parametrize("path", sorted(HERE.glob("*.pickle")), ids=lambda path: path.stem)
def test_a_pickle_of_the_third_release_keeps_its_answers(path, tmp_path):
    pickle.loads(path.read_bytes()).save(again := tmp_path / f"{path.stem}.tsem")
    expected = pd.read_csv(path.with_suffix(".csv"), index_col=0, parse_dates=True)
    assert_allclose(answers_by_kind(again), expected, rtol=1e-6, atol=1e-12)


def test_no_module_has_the_name_of_a_moved_one():
    root = Path(tsem.__file__).parent
    paths = [root.joinpath(*name.split(".")) for name in MOVED_NAMES]
    assert [path for path in paths if path.with_suffix(".py").exists()] == []


def test_a_pickle_names_nothing_private():
    held = pickle.dumps(tsem.Imputer().fit(gappy()))
    texts = [text for _, text, _ in pickletools.genops(held) if isinstance(text, str)]
    assert [text for text in texts if text.startswith("tsem")] == ["tsem"]


def test_a_pickle_holds_labels_and_options_that_a_model_file_cannot():
    frame = fleet([pd.Interval(0, 1), pd.Interval(1, 2)], 100).rename(columns={"a": frozenset("a")})
    imputer = tsem.Imputer(groups="site", random_state=np.random.default_rng(0)).fit(frame)
    for twin in (pickle.loads(pickle.dumps(imputer)), copy.deepcopy(imputer)):
        assert isinstance(twin.random_state, np.random.Generator)
        assert_frame_equal(twin.transform(frame), imputer.transform(frame), check_exact=True)


def test_a_pipeline_survives_joblib():
    frame, file = gappy(), io.BytesIO()
    joblib.dump(pipeline := make_pipeline(tsem.Imputer(), StandardScaler()).fit(frame), file)
    again = joblib.load(io.BytesIO(file.getvalue()))
    assert np.array_equal(again.transform(frame), pipeline.transform(frame))


def test_a_pickle_of_a_later_release_is_refused():
    state = tsem.Imputer().fit(gappy(60)).__getstate__()
    state["_fitted"]["format_version"] += 1
    with pytest.raises(tsem.DataError, match="upgrade tsem"):
        tsem.Imputer().__setstate__(state)
