"""Electrograms: accuracy on simulated and real channels, the surface against the catheter, speed and memory.

    python -m benchmarks.electrograms [simulated] [real] [surface] [speed] [scaling]

The real records are those of iafdb under $AFSK_DATA/electrograms, or else under $AFSK_DATA. The settings were chosen on
other seeds of the simulator, and on patients 1 and 2. The exit status is 1 if a target is missed.
"""

import os
import sys
import time
import tracemalloc
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from afsk import ElectrogramFeatures, detect_beats, read_record
from afsk.datasets import load_iafdb, make_electrograms
from afsk.egm import detect_activations, envelope
from afsk.evaluation import catheter_agreement
from afsk.exceptions import AfskWarning
from afsk.io import iter_windows
from afsk.measures import welch_spectrum
from afsk.prediction import electrogram_table
from benchmarks.timing import race

DATA = Path(os.environ.get("AFSK_DATA", "data"))
CHOSE_THE_SETTINGS = ["iaf1", "iaf2"]
CYCLES_MS = (100, 130, 180, 260, 400)
FLUTTER_MS = 258


def judged(what, value, least=-np.inf, most=np.inf):
    """Print a figure beside its target, and return whether it meets it."""
    target = f"at least {least:g}" if most == np.inf else f"at most {most:g}"
    is_met = least <= value <= most
    print(f"{what}: {value:.3g} ({target}{'' if is_met else '; MISSED'})")
    return is_met


def activation_counts(simulated):
    """Return the number of true activations found within 10 ms, and the sum of the true and the detected ones."""
    n_found = n_both = 0
    for record, truths in zip(simulated.records, simulated.activations, strict=True):
        beats = detect_beats(record.signal[:2], record.fs) / record.fs
        for x, truth in zip(record.signal[2:], truths, strict=True):
            found = detect_activations(x, record.fs, beat_times=beats)
            n_found += np.count_nonzero((abs(truth[:, None] - found) <= 0.01).any(axis=1))
            n_both += len(truth) + len(found)
    return np.array([n_found, n_both])


def noises(rng, n_channels):
    """Return channels of 10 s at 1 kHz that hold no activations, by their kind."""
    white, seconds = rng.normal(size=(n_channels, 10_000)), np.arange(10_000) / 1000
    return {
        "white": white,
        "brown": white.cumsum(axis=1),
        "below 60 Hz": signal.sosfilt(signal.butter(4, 60, fs=1000, output="sos"), white),
        "with mains": white + 10 * np.sin(2 * np.pi * 60 * seconds),
        "swelling": white * (1.2 + np.sin(2 * np.pi * 0.7 * seconds)),
        "spiky": rng.standard_t(3, white.shape),
    }


def simulated():
    conditions = {
        "changing size and mains": ({"mains_mv": 0.2}, 0.98),
        "far field and double potentials": ({"mains_mv": 0.2, "far_field_mv": 1.5, "double_potentials": 0.5}, 0.95),
    }
    for name, (options, least) in conditions.items():
        counts = {
            cycle: sum(
                activation_counts(
                    make_electrograms(
                        3, n_channels=4, fs=fs, cycle_length_ms=cycle, noise_mv=0.02, random_state=fs + cycle, **options
                    )
                )
                for fs in (977, 1000, 2000)
            )
            for cycle in CYCLES_MS
        }
        print("F1 by cycle:", ", ".join(f"{2 * found / both:.3f} at {ms} ms" for ms, (found, both) in counts.items()))
        found, both = sum(counts.values())
        yield judged(f"Simulated activations, F1 with {name}", 2 * found / both, least)
    for kind, channels in noises(np.random.default_rng(2027), 100).items():
        cycles = ElectrogramFeatures("cycle_length_ms", fs=1000).fit_transform(list(channels))
        yield judged(f"Share of noise with a cycle length, {kind}", np.isfinite(cycles).mean(), most=0.1)


def recipe(x, fs):
    """Return the envelope and its spectrum as a few lines of SciPy give them."""
    sharp = signal.sosfiltfilt(signal.butter(3, (40, 250), "bandpass", fs=fs, output="sos"), x)
    pulses = signal.sosfiltfilt(signal.butter(3, 20, fs=fs, output="sos"), abs(sharp))
    return pulses, *signal.welch(pulses, fs, "hamming", nperseg=round(4 * fs))


def recipe_peak(x, fs):
    """Return the highest point in 3-15 Hz of the recipe's spectrum, made finer, and its regularity index."""
    pulses = recipe(np.nan_to_num(x), fs)[0]
    frequencies, density = signal.welch(pulses, fs, "hamming", nperseg=round(4 * fs), nfft=round(16 * fs))
    in_band = (frequencies >= 3) & (frequencies <= 15)
    frequencies, density = frequencies[in_band], density[in_band]
    peak = frequencies[density.argmax()]
    return peak, density[abs(frequencies - peak) <= 0.75].sum() / density.sum()


@cache
def iafdb():
    return load_iafdb(data_home=DATA / "electrograms" if (DATA / "electrograms").is_dir() else DATA)


def real():
    data, tables = iafdb(), []
    for record, patient, diagnosis in zip(data.records, data.groups, data.diagnoses, strict=True):
        for _, window in iter_windows(record, 10):
            peaks = np.array([recipe_peak(x, window.fs) for x in window.pick(window.intracardiac).signal])
            table = electrogram_table([window])
            tables.append(table.assign(patient=patient, diagnosis=diagnosis, peak=peaks[:, 0], regular=peaks[:, 1]))
    table = pd.concat(tables, ignore_index=True)
    table["given"] = table["cycle_length_ms"].notna()
    table["within"] = abs(table["cycle_length_ms"] * table["peak"] / 1000 - 1) <= 0.1
    clear = table[table["regular"] >= 0.3]
    print("Channels of 10 s whose regularity index, by the recipe, is 0.3 or more:")
    print(clear.groupby("patient").agg(channels=("given", "size"), given=("given", "sum"), within=("within", "sum")))
    others = clear[~clear["patient"].isin(CHOSE_THE_SETTINGS)]
    what = f"Share of {len(others)} in other patients within 10 % of the spectrum, counting the withheld as wrong"
    yield judged(what, others["within"].mean(), 0.9)
    flutter = table[table["diagnosis"] == "Atrial Flutter"]
    both = {"cycle lengths": flutter["cycle_length_ms"], "rates": 1000 / flutter["dominant_frequency"]}
    for name, cycles in both.items():
        what = f"Flutter, share of the {cycles.count()} {name} of {len(cycles)} channels within 25 ms of {FLUTTER_MS}"
        yield judged(what, (abs(cycles.dropna() - FLUTTER_MS) <= 25).mean(), 0.9)
    bard = electrogram_table([read_record(DATA / "devices" / "bard.txt", leads="all")])["cycle_length_ms"]
    yield judged("bard.txt, the largest distance from 375 ms", abs(bard - 375).max(skipna=False), most=5)


def surface():
    data = iafdb()
    in_af = data.diagnoses == "Atrial Fibrillation"
    for name, rows in (("all patients", np.ones(len(in_af), dtype=bool)), ("the patients in AF", in_af)):
        table = catheter_agreement(data.records[rows], data.groups[rows])
        print(f"Surface against catheter in {name}; the guess is {table.attrs['guess']:.2f} Hz")
        print(table.round(2).to_string())
    return []


def speed():
    record = iafdb().records[0].crop(0, 10)
    channels = record.pick(record.intracardiac)
    x, fs = channels.signal[-1], record.fs
    pulses, frequencies, density = recipe(x, fs)
    ours = envelope(x, fs)
    inner = slice(500, -500)  # SciPy pads the ends in another way
    yield judged("Envelope, largest relative difference", abs(ours - pulses)[inner].max() / pulses.max(), most=1e-6)
    spectrum = welch_spectrum(ours, fs, resolution=frequencies[1]).density
    yield judged("Its spectrum, the same", abs(spectrum - density).max() / density.max(), most=1e-3)
    step = ElectrogramFeatures(cache=False)
    for seconds in (10, 60):
        parts = [whole.crop(0, seconds) for whole in iafdb().records[::2]]
        alone = [part.pick(part.intracardiac) for part in parts]
        plain, without, with_surface = race(
            lambda alone=alone: [recipe(x, fs) for part in alone for x in part.signal],
            lambda alone=alone: step.fit_transform(alone),
            lambda parts=parts: step.fit_transform(parts),
        )
        yield judged(f"All measures of {seconds} s, time against the recipe", without.seconds / plain.seconds, most=2)
        yield judged("The same with the beats and the far field", with_surface.seconds / plain.seconds, most=2)


def scaling():
    minute = make_electrograms(n_channels=20, duration=60, far_field_mv=1, mains_mv=0.1).records[0]
    step, costs = ElectrogramFeatures(cache=False), []
    step.fit_transform([minute])
    for minutes in (6, 60):
        record = minute.replace(signal=np.tile(minute.signal, minutes))
        tracemalloc.start()
        start = time.process_time()
        step.fit_transform([record])
        costs.append(np.array([time.process_time() - start, tracemalloc.get_traced_memory()[1]]))
        tracemalloc.stop()
        print(f"{minutes} min of 20 channels: {costs[-1][0]:.1f} s, {costs[-1][1] / 1e6:.0f} MB beside the record")
    for name, growth in zip(("Time", "Memory"), costs[1] / costs[0], strict=True):
        yield judged(f"{name} for ten times the length", growth, most=15)


PARTS = {part.__name__: part for part in (simulated, real, surface, speed, scaling)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", AfskWarning)
    results = [is_met for name in sys.argv[1:] or PARTS for is_met in PARTS[name]()]
    sys.exit(not all(results))
