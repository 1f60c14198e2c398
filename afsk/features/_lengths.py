"""The least length at which each measure means something, as ``python -m benchmarks.measures lengths`` finds it."""

from collections.abc import Iterable

_COLUMNS_BY_LENGTH = {
    2: "rr_mean_ms",
    3: """f_wave_frequency f_wave_peak_to_peak_mv f_wave_rms_mv harmonic_decay sample_entropy approximate_entropy
        fuzzy_entropy hurst_q2 wavelet_entropy hurst_rs fractal_dimension rho alpha1 alpha2 crossover_ms
        alpha1_best_fit alpha2_best_fit components_95 nondipolar_index spatial_nmse""",
    5: """dominant_frequency cycle_length_ms peak_amplitude total_power lempel_ziv atrial_frequency f_wave_amplitude_mv
        harmonic_ratio_db final_frequency last_frequency_change last_amplitude_change_db multilead_frequency""",
    6: "rr_sd_ms rr_rmssd_ms",
    7: "organization_index concentration multiscale_entropy final_frequency_change frequency_spread_hz",
    9: "spectral_entropy peak_width_hz crossover_best_fit_ms frequency_sd frequency_slope final_power_change_db",
    20: "regularity synchronization",
    48: "rr_approximate_entropy rr_regularity rr_predictability",
}
_LEAST = {name: length for length, names in _COLUMNS_BY_LENGTH.items() for name in names.split()}


def least_length(column: str) -> int:
    """In seconds of usable signal, or for an RR index in intervals. It is 0 for a column that is no measure."""
    return _LEAST.get("hurst_q2" if column.startswith("hurst_q") else column, 0)


def too_short(columns: Iterable[str], length: float) -> list[str]:
    """Those of the columns that need more than `length`."""
    return [name for name in columns if length < least_length(name)]


def needs(columns: Iterable[str]) -> str:
    """Why these columns mean little, in words that fit any record."""
    each = (f"{name} ({least_length(name)} {'intervals' if name.startswith('rr_') else 's'})" for name in columns)
    return f"the series is shorter than is needed for {', '.join(each)}"
