"""What the report's words and columns mean."""

from afsk.report import _html as html

ATRIAL_FEATURES = {
    "atrial_frequency": "Mean rate of the f-waves in Hz, from all leads. Slower AF more often ends by itself.",
    "frequency_sd": "How much that rate varies, in Hz.",
    "frequency_slope": "Its trend, in Hz a minute.",
    "f_wave_amplitude_mv": "Size of the f-waves in mV.",
    "harmonic_ratio_db": "Power at twice their rate against that at their rate; higher for a sawtooth.",
    "final_frequency": "Their rate in the last 5 s, in Hz.",
    "final_frequency_change": "That rate against the earlier one, in Hz.",
    "final_power_change_db": "Their power in the last 5 s against the earlier one.",
    "last_frequency_change": "The last second's rate against the usual one, in Hz.",
    "last_amplitude_change_db": "Their size in the last 0.3 s against the usual one.",
    "dominant_frequency": "The f-waves' peak in the spectrum, from 3 to 9 Hz. From here on, all is of the lead shown.",
    "peak_amplitude": "Its height in mV²/Hz.",
    "total_power": "The power up to 16 Hz, in mV².",
    "peak_width_hz": "The peak's width; narrow for a steady rate.",
    "concentration": "The peak's share of the power.",
    "alpha1": "DFA exponent over short spans; higher for a smoother signal.",
    "alpha2": "DFA exponent over long spans; 0.5 for white noise.",
    "regularity": "How well the signal predicts itself, from 0 for noise to 1.",
    "hurst_rs": "Hurst exponent by rescaled range; below 0.5, swings tend to reverse.",
    "sample_entropy": "Irregularity of the main atrial wave; lower for more organised AF.",
    "approximate_entropy": "An older measure of the same.",
    "fuzzy_entropy": "The same with soft matches.",
    "multiscale_entropy": "Irregularity of the whole atrial signal, over four time scales.",
    "wavelet_entropy": "How evenly its energy is spread over the octaves.",
    "lempel_ziv": "How many new patterns it holds; near 1 for noise.",
    "f_wave_frequency": "The f-waves' rate in Hz, if this lead shows them.",
    "f_wave_rms_mv": "Their RMS in mV.",
    "spectral_entropy": "How flat the spectrum is, from 0 to 1.",
    "f_wave_peak_to_peak_mv": "Height of single f-waves from trough to peak; from 0.1 mV in V1, AF is called coarse.",
    "organization_index": "The share of the power at the f-waves' rate and its harmonics.",
    "harmonic_decay": "How fast those harmonics fall; lower for a sawtooth.",
    "hurst_q2": "Generalized Hurst exponent of the main atrial wave; nearer 1 for more organised AF.",
    "components_95": "How many sources explain 95 % of the signal. From here on, all is of all leads.",
    "nondipolar_index": "The share of it that three sources leave unexplained.",
    "spatial_nmse": "How much those sources move from second to second, from 0 to 1.",
    "multilead_frequency": "The rate that the leads share, in Hz.",
    "frequency_spread_hz": "The fastest lead's rate less the slowest's.",
}
RR_FEATURES = {
    "rr_mean_ms": "Mean interval between beats.",
    "rr_sd_ms": "Their standard deviation.",
    "rr_rmssd_ms": "Root mean square of the changes from one interval to the next.",
    "rr_approximate_entropy": "Irregularity of the intervals.",
    "rr_regularity": "How often patterns of intervals repeat, from 0 to 1.",
    "rr_predictability": "How well the last four intervals predict the next, in per cent.",
}
_OF_THE_WHOLE = {
    "AF burden": "The share of the readable time that is in AF.",
    "Unreadable": "Flat, missing or too noisy to tell the rhythm.",
}
_TERMS = {
    "AF": "Atrial fibrillation. A model judges the rhythm, and can be wrong; this is no diagnosis.",
    "f-waves": "The small, fast waves of fibrillating atria, which take the place of P waves.",
    "Atrial signal": "The ECG without the waves of the ventricles (the QRS complex and the T wave).",
    "Main atrial wave": "The atrial signal within 1.5 Hz of the f-waves' own rate.",
    "RR interval": "The time from one beat to the next.",
    "Template fit": "How well the beats match the templates that are subtracted from them; 1 is best.",
    "Residue": "The size of the atrial signal at the beats over its size between them; 1 is best.",
    "Usable": "The share of a lead that is not missing, flat, clipped or noise.",
    "F-wave quality": "How far the f-waves stand out of a lead's noise, from 0 to 1. Under 0.5 the lead shows none.",
    "Clarity": "The share of the atrial signal's power in its main peak and that peak's harmonic.",
    "DFA": "Detrended fluctuation analysis: how a signal's fluctuations grow with the span over which they are taken.",
}


def terms_parts(with_the_whole: bool) -> list[str]:
    return [html.heading("Terms"), html.table((), (_TERMS | (_OF_THE_WHOLE if with_the_whole else {})).items())]
