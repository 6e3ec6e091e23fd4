import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import error, fill, sensors, told

TRUTH = sensors(2000).round(2)
SPELLS = np.r_[300:400, 1200:1290]


def with_holes(frame):
    frame = frame.copy()
    frame.iloc[np.r_[320:380, 800:850, 1210:1280], 0] = np.nan
    return frame


def spoiled(fault):
    frame = with_holes(TRUTH)
    frame.iloc[SPELLS, 1] = np.nan
    return frame.assign(b=frame["b"].ffill() if fault == "stuck spells" else frame["b"].fillna(0))


@pytest.mark.parametrize("fault", ["stuck spells", "outages logged as zero"])
def test_a_faulty_spell_is_marked_returned_and_informs_nothing(fault):
    frame = spoiled(fault)
    result = told(f"'b' seems to have {fault}", fill, frame)
    assert np.flatnonzero(result.suspect["b"]).tolist() == SPELLS.tolist()
    assert result.suspect.sum().tolist() == result.summary()["suspect"].tolist() == [0, 190, 0]
    assert result.filled["b"].equals(frame["b"])
    blanked = tsem.impute(frame.mask(result.suspect))
    assert error(result.filled, TRUTH, frame) < 1.05 * error(blanked, TRUTH, frame)
    assert "suspect" in [text.get_text() for text in result.plot().legends[0].get_texts()]


def test_robust_false_trusts_every_reading():
    assert not fill(spoiled("stuck spells"), robust=False).suspect.any(axis=None)


def test_a_pump_at_rest_is_no_fault_and_a_gap_there_takes_its_value():
    running = np.arange(2000) // 130 % 2 == 0
    frame = TRUTH.assign(b=TRUTH["b"].where(running, 4.5))
    frame.iloc[180:200, 1] = np.nan
    result = fill(frame)
    assert not result.suspect.any(axis=None)
    assert result.filled["b"].iloc[180:200].to_numpy() == pytest.approx(4.5)


def test_the_peaks_of_a_skewed_column_are_no_spikes():
    assert not fill(np.exp(with_holes(TRUTH) - 20)).suspect.any(axis=None)


def test_a_replaced_sensor_costs_neither_accuracy_nor_width():
    truth = TRUTH.assign(a=TRUTH["a"] + 12 * (np.arange(2000) >= 1000))
    frame = with_holes(truth)
    swapped, plain = told(r"'a' steps by \+1[12]", fill, frame), fill(with_holes(TRUTH))
    assert error(swapped.filled, truth, frame) < 1.2 * error(plain.filled, TRUTH, frame)
    assert swapped.std["a"].sum() < 1.2 * plain.std["a"].sum()


def test_the_command_flags_suspect_readings_and_can_refill_them(run):
    frame = spoiled("outages logged as zero")
    frame.to_csv("in.csv")
    assert run("fill in.csv -o kept.csv --flags").status == 0
    assert run("fill in.csv -o mended.csv --flags --refill-suspect").status == 0
    kept, mended = pd.read_csv("kept.csv"), pd.read_csv("mended.csv")
    assert kept.filter(like="suspect").sum().to_dict() == {"b_suspect": len(SPELLS)}
    assert (kept["b"][SPELLS] == 0).all()
    assert np.flatnonzero(mended["b_filled"]).tolist() == SPELLS.tolist()
    assert np.abs(mended["b"].to_numpy() - TRUTH["b"].to_numpy()).max() < 2
