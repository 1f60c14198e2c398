"""Channels on which a rate is easily wrong, and has to be right, withheld or doubted. All are simulated."""

import numpy as np
import pytest

from afsk import Record, read_record, write_record
from afsk.exceptions import AfskWarning
from afsk.prediction import electrogram_table

FS = 1000
TIME = np.arange(10 * FS) / FS
NOISE = np.random.default_rng(0).normal(0, 0.003, len(TIME))


def deflections(times, mv, width=0.003):
    lags = (TIME[:, None] - times) / width
    return (mv / 1.2 * lags * np.exp(-(lags**2) / 2)).sum(axis=1)


def row_of(signal):
    return electrogram_table([Record(signal, FS, leads=["CS"], intracardiac=["CS"])]).iloc[0]


@pytest.mark.parametrize("lag", [0.05, 0.09, 0.1, 0.11])
def test_a_wide_double_potential_gives_the_true_rate_or_none(lag):
    firsts = np.arange(0.1, 9.8, 0.26)
    row = row_of(NOISE + deflections(firsts, 1) + deflections(firsts + lag, 0.8))
    if np.isnan(row["cycle_length_ms"]):
        assert np.isnan(row["dominant_frequency"])
        assert "double potential" in row["note"]
    else:
        assert row["cycle_length_ms"] == pytest.approx(260, abs=5)


def test_small_waves_between_large_ones_are_told():
    large = np.arange(0.1, 9.7, 0.36)
    assert "may be shorter" in row_of(NOISE + deflections(large, 1) + deflections(large + 0.18, 0.12))["note"]
    assert row_of(NOISE + deflections(large, 1))["note"] == ""


@pytest.mark.parametrize("seed", range(10))
def test_a_dead_channel_whose_last_bit_flickers_has_no_cycle(seed):
    flicker = np.round(np.random.default_rng(seed).normal(0, 0.2, len(TIME))) * 0.005
    assert np.isnan(row_of(flicker)["cycle_length_ms"])


def test_a_large_far_field_of_regular_beats_is_removed():
    beats = np.arange(0.4, 9.8, 0.803)
    channel = NOISE + deflections(np.arange(0.05, 9.9, 0.171), 0.3) + deflections(beats, 3, 0.006)
    record = Record(channel, FS, leads=["CS"], intracardiac=["CS"], beat_times=beats)
    row = electrogram_table([record]).iloc[0]
    assert (row["cycle_length_ms"], row["voltage_mv"]) == pytest.approx((171, 0.3), rel=0.1)


def test_writing_says_what_the_file_does_not_keep(tmp_path):
    record = Record([NOISE, NOISE], FS, leads=["II", "tip"], intracardiac=["tip"], calibrated=False)
    with pytest.warns(AfskWarning) as caught:
        file = write_record(record, tmp_path / "lab.hea")
    assert "uncalibrated" in str(caught[0].message)
    assert "intracardiac=['tip']" in str(caught[1].message)
    assert read_record(file, leads="all", intracardiac=["tip"]).intracardiac == ("tip",)
