"""The functions on arrays, against SciPy and simulated activations."""

import numpy as np
import pytest
from scipy import signal

from afsk import detect_beats
from afsk.datasets import make_electrograms
from afsk.egm import detect_activations, envelope, remove_far_field


def f1(simulated, with_beats=True):
    (record,), (truths,) = simulated.records, simulated.activations
    beats = detect_beats(record.signal[:2], record.fs) / record.fs if with_beats else None
    found = [detect_activations(x, record.fs, beat_times=beats) for x in record.signal[2:]]
    hits = sum((abs(t[:, None] - d) <= 0.01).any(axis=1).sum() for t, d in zip(truths, found, strict=True))
    return 2 * hits / sum(map(len, [*truths, *found]))


@pytest.mark.parametrize("fs", [977, 2000])
def test_the_envelope_is_scipys(fs):
    x = make_electrograms(fs=fs).records[0].signal[2]
    sharp = signal.sosfiltfilt(signal.butter(3, (40, 250), "bandpass", fs=fs, output="sos"), x)
    expected = signal.sosfiltfilt(signal.butter(3, 20, fs=fs, output="sos"), abs(sharp))
    np.testing.assert_allclose(envelope(x, fs)[fs:-fs], expected[fs:-fs], atol=1e-9)


@pytest.mark.parametrize(("cycle", "fs"), [(100, 1000), (160, 977), (260, 2000), (400, 977)])
def test_activations_of_changing_size_under_mains(cycle, fs):
    assert f1(make_electrograms(n_channels=4, fs=fs, cycle_length_ms=cycle, mains_mv=0.5, random_state=5)) >= 0.98


@pytest.mark.parametrize("cycle", [130, 260, 400])
def test_double_potentials_count_once_and_the_far_field_needs_the_beats(cycle):
    simulated = make_electrograms(
        n_channels=4, cycle_length_ms=cycle, double_potentials=0.5, far_field_mv=3, random_state=5
    )
    assert f1(simulated, with_beats=False) < 0.95 <= f1(simulated)


def test_removing_the_far_field_leaves_the_atrial_signal():
    clean, mixed = (make_electrograms(duration=60, far_field_mv=size).records[0].signal for size in (0, 2))
    cleaned = remove_far_field(mixed[2], 1000, detect_beats(mixed[:2], 1000) / 1000)
    assert np.std(cleaned - clean[2]) < 0.2 * np.std(mixed[2] - clean[2])


def test_the_unit_and_the_polarity_do_not_matter():
    x = make_electrograms(mains_mv=0.1).records[0].signal[2]
    np.testing.assert_array_equal(detect_activations(7 - 1000 * x, 1000), detect_activations(x, 1000))


def test_a_slow_rhythm_gains_no_activations():
    assert f1(make_electrograms(n_channels=4, cycle_length_ms=800, voltage_mv=2), with_beats=False) >= 0.98


def test_nothing_is_found_in_noise_or_a_flat_line():
    assert not len(detect_activations(np.random.default_rng(0).normal(size=10_000), 1000))
    assert not len(detect_activations(np.full(10_000, 0.1), 1000))


@pytest.mark.parametrize("function", [envelope, detect_activations])
def test_refusals(function):
    x = np.random.default_rng(0).normal(size=2000)
    with pytest.raises(ValueError, match="500 Hz is too low"):
        function(x, 500)
    function(x, 500, band=(40, 200))
    with pytest.raises(ValueError, match="one channel"):
        function(x.reshape(2, -1), 1000)
    with pytest.raises(ValueError, match="missing samples"):
        function(np.append(x, np.nan), 1000)


def test_beats_in_samples_are_refused():
    with pytest.raises(ValueError, match="beat_times are in seconds"):
        detect_activations(np.zeros(3000), 1000, beat_times=[500, 1300, 2100])
