"""What the signal around each beat says of the rhythm: its P wave, the f-waves after it, and the noise.

Each beat is compared with the beats around it, so the cost is linear in the length, and nothing depends on
a lead's gain or polarity. Arrays have the leads on their first axis and the beats on their second.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from afsk._core import Floats, read_only
from afsk.ecg.rhythm._atria import atrial_series
from afsk.ecg.rhythm._loops import AFTER, FS, ORDERS, QRS_HALF, TINY, between_beats, centre, compare, cut, differentiate

Indices = NDArray[np.int64]

_BEFORE = 50  # samples before the middle of the QRS; all lengths count samples at `FS`
_NARROW, _EARLIER, _WIDEST = 3.6, 1.6, 7.0  # A wider QRS starts earlier, by this many times its extra width.
_SMOOTHING_S = 0.02  # half the base of a triangle, whose response is zero at 50 Hz and 2 % at 60 Hz
_PHASES = 128
_MARGIN = 160  # of zeros around a lead, so that no beat or frame reaches past its ends
_FRAME, _FRAME_STEP, _FRAME_HOP = 128, 2, 128  # 2.56 s at 50 Hz, overlapping by half
_FREQUENCIES = np.fft.rfftfreq(_FRAME, _FRAME_STEP / FS)
_TAPER = np.hanning(_FRAME)
_BANDS_HZ = {"slow_share": (1.0, 3.7), "f_share": (3.7, 10.0), "fast_share": (15.0, 25.0)}
_IN_BAND = np.array([(low <= _FREQUENCIES) & (high > _FREQUENCIES) for low, high in _BANDS_HZ.values()], float).T
_F_BINS = np.flatnonzero(_IN_BAND[:, 1])
_AROUND_F_BINS = np.maximum(1 - ((np.arange(len(_FREQUENCIES))[:, None] - _F_BINS) / 2) ** 2, 0)
_LEAST_RESIDUAL = 0.05  # per cent of the QRS; only a simulation has less


def _polynomials(length: int, first: int, last: int, lowest: int, of_slope: bool = False) -> Floats:
    """The matrix that takes `length` slopes to coefficients on orthonormal polynomials over some of the samples."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, last - first), lowest + ORDERS, increasing=True))[0]
    to_samples = np.eye(length) if of_slope else np.triu(np.ones((length, length)))
    return to_samples[:, first:last] @ basis[:, lowest:]


def _p_window(first: int, last: int, of_slope: bool = False) -> Floats:
    """It leaves out the level and the tilt, which belong to the baseline and the T wave."""
    return _polynomials(_BEFORE, _BEFORE + first, _BEFORE + last, 2, of_slope)


def _bumps(centres: Floats, width: float) -> Floats:
    """The matrix that takes slopes to the height of a bump at each centre, whatever smooth curve it sits on."""
    x = (np.arange(-_BEFORE, 0)[:, None] - centres) / width
    inside = (np.abs(x) < 3) & (np.arange(-_BEFORE, 0)[:, None] < -6)
    shape = -x * np.exp(-x * x / 2) * inside
    return shape - inside * shape.sum(axis=0) / inside.sum(axis=0)


_TO_QRS = _polynomials(2 * QRS_HALF + 1, 0, 2 * QRS_HALF + 1, 1)
_P_WAVES = {
    "p_likeness": _p_window(-26, -7),
    "p_bump": _bumps(np.linspace(-28, -11, ORDERS), 2.0),
    "p_slope": _p_window(-26, -7, of_slope=True),
    "p_far": _p_window(-48, -24, of_slope=True),
}
_WAVES = ("qrs", *_P_WAVES)
_BUMP = _WAVES.index("p_bump")
_TO_P_WAVES = np.hstack(list(_P_WAVES.values()))


def wave_series(
    signal: Floats, fs: float, times: Floats, seen: NDArray[np.bool_], others: Indices, fit: Floats | None
) -> dict[str, Floats]:
    """Describe each beat by all leads together.

    `signal` has its gaps bridged, `seen` tells which leads show each beat (one at least), and `others` holds the
    indices of each beat's neighbours. For an atrial signal, `fit` is how well each beat matched its template.
    """
    slopes = _slopes(signal, fs)
    middles, widths = np.tile(times * FS + _MARGIN, (len(signal), 1)), np.zeros(seen.shape)
    centre(slopes, middles, 2 if fit is None else 0, widths)
    usual_width = np.sort(widths[:, others], axis=2)[:, :, others.shape[1] // 2]
    earlier = _EARLIER * (np.clip(usual_width, _NARROW, _WIDEST) - _NARROW) * (fit is None)
    beats, before = np.empty((*seen.shape, QRS_HALF + AFTER)), np.empty((*seen.shape, _BEFORE))
    cut(slopes, middles - QRS_HALF, beats)
    cut(slopes, middles - earlier - _BEFORE, before)
    starts = np.round(middles).astype(np.int64)

    waves = np.concatenate([beats[:, :, : len(_TO_QRS)] @ _TO_QRS, before @ _TO_P_WAVES], axis=2)
    waves = waves.reshape(*seen.shape, len(_WAVES), ORDERS)
    sizes = np.sqrt(np.einsum("lbwk,lbwk->lbw", waves, waves)) + TINY
    waves /= sizes[..., None]
    kin, likeness = np.empty((*seen.shape, others.shape[1])), np.empty((len(_WAVES) + 3, *seen.shape))
    compare(waves, others, fit is None, kin, likeness)
    residual, left = np.zeros(slopes.shape), np.zeros((3, *seen.shape))
    between_beats(beats, starts, others, kin, slopes.shape[1] - _MARGIN, residual, left)

    height = np.maximum(sizes[:, others, 0].mean(axis=2), TINY)
    left = 100 * np.sqrt(left) / height
    p_height = 100 * likeness[_BUMP] * sizes[:, :, _BUMP] / height
    series = {
        **dict(zip((*_WAVES, "qrs_best", "p_best", "p_any_beat"), likeness, strict=True)),
        **dict(zip(("residual", "residual_slope", "residual_peak"), left, strict=True)),
        **_f_waves(residual, times),
        "qrs_height_change": 100 * np.abs(np.log(sizes[:, :, 0] / height)),
        "p_height": p_height,
        "p_over_residual": p_height / (left[1] + _LEAST_RESIDUAL),
        "residual_crest": left[2] / (left[1] + _LEAST_RESIDUAL),
    }
    best = series.pop("qrs_best")
    series["qrs_misfit"] = 100 * (1 - (best if fit is None else np.nan_to_num(fit)))
    series["qrs_oddness"] = 100 * (1 - series.pop("qrs")) if fit is None else series["qrs_misfit"]
    recorded = np.s_[seen.any(axis=1), _MARGIN:-_MARGIN]
    return _pooled(series, seen, others) | atrial_series(slopes[recorded], residual[recorded], times)


def _slopes(signal: Floats, fs: float) -> Floats:
    """The derivative of each lead at `FS`, with a margin of zeros, and with 1 as its largest size."""
    slopes = np.zeros((len(signal), int(signal.shape[1] * FS / fs) + 1 + 2 * _MARGIN))
    signal, taps = read_only(np.ascontiguousarray(signal)), _triangles(fs)
    for lead, x in enumerate(signal if signal.shape[1] >= taps.shape[1] else ()):
        differentiate(x, fs / FS, taps, slopes[lead, _MARGIN:-_MARGIN])
    slopes *= 1 / (np.maximum(slopes.max(axis=1), -slopes.min(axis=1))[:, None] + 1e-300)
    return slopes


@lru_cache(maxsize=8)
def _triangles(fs: float) -> Floats:
    reach = max(_SMOOTHING_S * fs, 1.5)
    offsets = np.arange(1 - np.ceil(reach), np.ceil(reach) + 1) - (np.arange(_PHASES)[:, None] + 0.5) / _PHASES
    taps = np.maximum(reach - np.abs(offsets), 0)
    return taps / taps.sum(axis=1, keepdims=True)


def _pooled(series: dict[str, Floats], seen: NDArray[np.bool_], others: Indices) -> dict[str, Floats]:
    """A lead counts by how clearly it shows a wave in the beats around, so more leads never make a P wave appear."""
    if len(seen) == 1:
        return {name: values[0] for name, values in series.items()}
    nearby = np.array([series[name] for name in ("qrs_misfit", "residual", "p_likeness", "f_peak_share")])
    misfit, residual, p_wave, f_peak = nearby[:, :, others.T].mean(axis=2)
    readable = seen * (np.maximum(1 - misfit / 100, 0.1) ** 8)
    weights = np.array(
        [readable / (residual + 0.1), readable * (np.maximum(p_wave, 0) + 0.2) ** 2, readable * (f_peak + 0.01) ** 4]
    )
    weights /= weights.sum(axis=1, keepdims=True)
    kinds = [{"p": 1, "f": 2}.get(name.partition("_")[0], 0) for name in series]
    pooled = dict(zip(series, np.einsum("slb,slb->sb", list(series.values()), weights[kinds]), strict=True))
    clearest = series["f_frequency"][weights[2].argmax(axis=0), np.arange(len(others))]
    return pooled | {"f_frequency": clearest}


def _f_waves(residual: Floats, times: Floats) -> dict[str, Floats]:
    """The spectrum of what lies between the beats, in the frame nearest to each."""
    nearest = np.round(times * (FS / _FRAME_HOP)).astype(np.int64)
    middles = np.arange(nearest[-1] + 1) * _FRAME_HOP + _MARGIN
    samples = middles[:, None] + _FRAME_STEP * np.arange(-_FRAME // 2, _FRAME // 2)
    spectra = rfft(np.take(residual, samples, axis=1, mode="clip") * _TAPER)
    power = spectra.real**2 + spectra.imag**2
    power /= power.sum(axis=2, keepdims=True) + 1e-300
    peaks = power @ _AROUND_F_BINS
    values = [*(power @ _IN_BAND).transpose(2, 0, 1), peaks.max(axis=2), _FREQUENCIES[_F_BINS][peaks.argmax(axis=2)]]
    return dict(zip((*_BANDS_HZ, "f_peak_share", "f_frequency"), np.array(values)[:, :, nearest], strict=True))
