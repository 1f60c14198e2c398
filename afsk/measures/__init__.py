"""Measures of one series: plain functions from a 1-D array to numbers.

A measure that has no value on its input is NaN, with a warning that says why. NaN in the input is an
error; `split_at_gaps` turns such a series into `Stretches`, which every measure pools.
"""

from afsk.measures._complexity import check_scales, check_wavelet, lempel_ziv, multiscale_entropy, wavelet_entropy
from afsk.measures._conditional_entropy import PORTA_LEVELS, PORTA_MAX_LENGTH, regularity, synchronization
from afsk.measures._dfa import (
    Crossover,
    DFACurve,
    dfa_best_crossover,
    dfa_crossover,
    dfa_curve,
    dfa_exponent,
    dfa_fluctuations,
)
from afsk.measures._entropy import EntropyGrid, Templates, approximate_entropy, entropy_grid, sample_entropy
from afsk.measures._f_waves import harmonic_decay, organization_index, peak_to_peak, spectral_entropy
from afsk.measures._fuzzy import fuzzy_entropy
from afsk.measures._hurst import (
    DI_MATTEO_MAX_LAGS,
    check_max_lags,
    fractal_dimension,
    generalized_hurst,
    increment_correlation,
    rescaled_range,
    rescaled_range_hurst,
)
from afsk.measures._irregularity import WINDOW_COLUMNS, interval_series, lagged, nearest_beats, window_irregularity
from afsk.measures._rr import DEFAULT_AR_ORDER, predictability, rmssd, rr_intervals, rr_mean, rr_sd
from afsk.measures._scaling import dfa_scales, scales_within
from afsk.measures._series import Stretches, as_series, sliced_on_demand, split_at_gaps
from afsk.measures._spatial import DIPOLE, components_95, multilead_spectrum, nondipolar_index, spatial_nmse
from afsk.measures._spectrum import (
    JULIAN_BAND,
    cycle_length_ms,
    dominant_frequency,
    peak_amplitude,
    peak_width,
    spectral_concentration,
    total_power,
)
from afsk.measures._table import MEASURES, REFERENCES, label_of, labels_of, least_length, measure_of, needs, too_short
from afsk.measures._welch import Spectrum, get_taper, welch_spectrum

__all__ = [
    "Crossover",
    "DFACurve",
    "EntropyGrid",
    "Spectrum",
    "Stretches",
    "approximate_entropy",
    "components_95",
    "cycle_length_ms",
    "dfa_best_crossover",
    "dfa_crossover",
    "dfa_curve",
    "dfa_exponent",
    "dfa_fluctuations",
    "dfa_scales",
    "dominant_frequency",
    "entropy_grid",
    "fractal_dimension",
    "fuzzy_entropy",
    "generalized_hurst",
    "harmonic_decay",
    "increment_correlation",
    "lempel_ziv",
    "multilead_spectrum",
    "multiscale_entropy",
    "nondipolar_index",
    "organization_index",
    "peak_amplitude",
    "peak_to_peak",
    "peak_width",
    "predictability",
    "regularity",
    "rescaled_range",
    "rescaled_range_hurst",
    "rmssd",
    "rr_intervals",
    "rr_mean",
    "rr_sd",
    "sample_entropy",
    "spatial_nmse",
    "spectral_concentration",
    "spectral_entropy",
    "split_at_gaps",
    "synchronization",
    "total_power",
    "wavelet_entropy",
    "welch_spectrum",
]
