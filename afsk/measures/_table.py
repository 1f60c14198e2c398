"""The one table of measures. Features, reports, figures and the manual all read from it."""

from collections.abc import Iterable
from typing import NamedTuple

REFERENCES = {
    "Alcaraz and Rieta 2008": "Physiol Meas 29:1351",
    "Bonizzi et al. 2010": "IEEE Trans Biomed Eng 57:2147",
    "Chen et al. 2007": "IEEE Trans Neural Syst Rehabil Eng 15:266",
    "Costa et al. 2002": "Phys Rev Lett 89:068102",
    "Everett et al. 2001": "IEEE Trans Biomed Eng 48:969",
    "Faes et al. 2002": "IEEE Trans Biomed Eng 49:1504",
    "Julián et al. 2013": "Generalized Hurst exponents as a tool to estimate atrial fibrillation organization",
    "Lempel and Ziv 1976": "IEEE Trans Inf Theory 22:75",
    "Mainardi and Sassi 2005": "Comput Cardiol 32:627",
    "Mainardi et al. 2004": "On predicting the spontaneous termination of atrial fibrillation episodes",
    "Peng et al. 1994": "Phys Rev E 49:1685",
    "Pincus 1991": "Proc Natl Acad Sci USA 88:2297",
    "Richman and Moorman 2000": "Am J Physiol Heart Circ Physiol 278:H2039",
    "Stridh and Sörnmo 2001": "IEEE Trans Biomed Eng 48:105",
    "Stridh et al. 2004": "IEEE Trans Biomed Eng 51:100",
    "Welch 1967": "IEEE Trans Audio Electroacoust 15:70",
}


class Measure(NamedTuple):
    """What is known of a column of features.

    `least_length` is in seconds of usable signal, or for an RR index in intervals, as
    ``python -m benchmarks.measures lengths`` finds it. `citation` is a key of `REFERENCES`.
    """

    label: str
    unit: str
    least_length: int
    citation: str
    meaning: str


# fmt: off
MEASURES = {name: Measure(*facts) for name, *facts in [  # type: ignore[arg-type]
    # The course of the f-waves, from all leads that show them
    ("atrial_frequency", "Atrial rate", "Hz", 5, "",
     "Mean rate of the f-waves, from the leads that show them. Slower AF more often ends by itself."),
    ("frequency_sd", "SD of the atrial rate", "Hz", 9, "",
     "How much that rate varies."),
    ("frequency_slope", "Trend of the atrial rate", "Hz/min", 9, "",
     "How fast that rate rises."),
    ("f_wave_amplitude_mv", "F-wave amplitude", "mV", 5, "",
     "Size of the f-waves' fundamental, from those leads."),
    ("harmonic_ratio_db", "Harmonic ratio", "dB", 5, "",
     "Power at twice their rate against that at their rate; higher for a sawtooth."),
    ("final_frequency", "Final atrial rate", "Hz", 5, "",
     "Their rate in the last 5 s."),
    ("final_frequency_change", "Final change of the atrial rate", "Hz", 7, "",
     "That rate against the earlier one."),
    ("final_power_change_db", "Final change of f-wave power", "dB", 9, "",
     "Their power in the last 5 s against the earlier one."),
    ("last_frequency_change", "Last second's change of rate", "Hz", 5, "",
     "The last second's rate against the usual one."),
    ("last_amplitude_change_db", "Last change of amplitude", "dB", 5, "",
     "Their size in the last 0.3 s against the usual one."),
    # The f-waves of one lead
    ("f_wave_frequency", "F-wave rate of the lead", "Hz", 3, "",
     "The f-waves' rate in one lead, if that shows them."),
    ("f_wave_quality", "F-wave quality", "", 0, "",
     "How far the f-waves stand out of a lead's noise, from 0 to 1. Under 0.5 the lead shows none."),
    ("f_wave_peak_to_peak_mv", "F-wave peak-to-peak amplitude", "mV", 3, "",
     "Height of single f-waves from trough to peak; from 0.1 mV in V1, AF is called coarse."),
    ("f_wave_rms_mv", "F-wave RMS", "mV", 3, "",
     "Their root mean square, outside the QRS complexes."),
    ("organization_index", "Organisation index", "", 7, "Everett et al. 2001",
     "The share of the power at the dominant rate and its harmonics."),
    ("spectral_entropy", "Spectral entropy", "", 9, "",
     "How flat the spectrum is, from 0 to 1."),
    ("harmonic_decay", "Harmonic decay", "", 3, "Stridh et al. 2004",
     "How fast the harmonics fall; lower for a sawtooth."),
    # The spectrum
    ("dominant_frequency", "Dominant frequency", "Hz", 5, "Welch 1967",
     "The peak in the spectrum of one lead."),
    ("cycle_length_ms", "Cycle length", "ms", 5, "",
     "The time from one wave to the next."),
    ("peak_amplitude", "Height of the spectral peak", "mV²/Hz", 5, "",
     "The spectrum at the dominant frequency."),
    ("total_power", "Total power", "mV²", 5, "",
     "The power up to 16 Hz."),
    ("peak_width_hz", "Width of the spectral peak", "Hz", 9, "",
     "Narrow for a steady rate."),
    ("concentration", "Spectral concentration", "", 7, "",
     "The peak's share of the power."),
    # Scaling
    ("alpha1", "Short-range DFA exponent", "", 3, "Peng et al. 1994",
     "Higher for a smoother signal."),
    ("alpha2", "Long-range DFA exponent", "", 3, "Peng et al. 1994",
     "0.5 for white noise."),
    ("crossover_ms", "DFA crossover", "ms", 3, "Peng et al. 1994",
     "The span at which the two exponents' lines meet."),
    ("alpha1_best_fit", "Short-range DFA exponent, best fit", "", 3, "Peng et al. 1994",
     "The first slope of the best two lines."),
    ("alpha2_best_fit", "Long-range DFA exponent, best fit", "", 3, "Peng et al. 1994",
     "The second slope of those."),
    ("crossover_best_fit_ms", "DFA crossover, best fit", "ms", 9, "Peng et al. 1994",
     "The span at which those meet."),
    ("hurst_q2", "Generalised Hurst exponent", "", 3, "Julián et al. 2013",
     "Of the main atrial wave, nearer 1 for more organised AF."),
    ("hurst_rs", "Hurst exponent by rescaled range", "", 3, "",
     "Below 0.5, swings tend to reverse."),
    ("fractal_dimension", "Fractal dimension", "", 3, "",
     "2 less that exponent."),
    ("rho", "Correlation of increments", "", 3, "",
     "The correlation that this exponent implies."),
    # Entropies
    ("sample_entropy", "Sample entropy", "", 3, "Richman and Moorman 2000",
     "Irregularity; of the main atrial wave, lower for more organised AF."),
    ("approximate_entropy", "Approximate entropy", "", 3, "Pincus 1991",
     "An older measure of the same."),
    ("fuzzy_entropy", "Fuzzy entropy", "", 3, "Chen et al. 2007",
     "The same with soft matches."),
    ("multiscale_entropy", "Multiscale entropy", "", 7, "Costa et al. 2002",
     "Irregularity over four time scales."),
    ("wavelet_entropy", "Wavelet entropy", "", 3, "",
     "How evenly the energy is spread over the octaves."),
    ("lempel_ziv", "Lempel-Ziv complexity", "", 5, "Lempel and Ziv 1976",
     "How many new patterns the signal holds; near 1 for noise."),
    ("regularity", "Regularity", "", 20, "Mainardi et al. 2004",
     "How well the signal predicts itself, from 0 for noise to 1."),
    ("synchronization", "Synchronisation", "", 20, "Mainardi et al. 2004",
     "How well two leads predict each other, from 0 to 1."),
    # The spread over all leads
    ("components_95", "Components for 95 % of the variance", "", 3, "Bonizzi et al. 2010",
     "How many sources explain 95 % of the signal in all leads."),
    ("nondipolar_index", "Non-dipolar index", "", 3, "",
     "The share of it that three sources leave unexplained."),
    ("spatial_nmse", "Spatial NMSE", "", 3, "Bonizzi et al. 2010",
     "How much those sources move from second to second, from 0 to 1."),
    ("multilead_frequency", "Multi-lead frequency", "Hz", 5, "",
     "The rate that the leads share."),
    ("frequency_spread_hz", "Spread of the leads' rates", "Hz", 7, "",
     "The fastest lead's rate less the slowest's."),
    # A catheter's channel, which also has a cycle length, a dominant frequency and an organisation index
    ("cycle_length_sd_ms", "SD of the cycle length", "ms", 2, "",
     "How much the time between activations varies."),
    ("regularity_index", "Regularity index", "", 2, "",
     "The share of the envelope's power at the dominant frequency; about 0.2 for noise."),
    ("wave_similarity", "Wave similarity", "", 2, "Faes et al. 2002",
     "The share of the pairs of activations that have the same shape."),
    ("voltage_mv", "Voltage", "mV", 2, "",
     "The median height of the activations from trough to peak."),
    ("cfe_mean_ms", "CFE mean", "ms", 2, "",
     "The mean time between sharp downstrokes; 120 ms or less is a complex fractionated electrogram (CFE)."),
    # The intervals between beats
    ("rr_mean_ms", "Mean RR interval", "ms", 2, "",
     "Mean interval between beats."),
    ("rr_sd_ms", "SD of the RR intervals", "ms", 6, "",
     "Their standard deviation."),
    ("rr_rmssd_ms", "RMSSD", "ms", 6, "",
     "Root mean square of the changes from one interval to the next."),
    ("rr_approximate_entropy", "Approximate entropy of the RR intervals", "", 48, "Pincus 1991",
     "Irregularity of the intervals."),
    ("rr_regularity", "Regularity of the RR intervals", "", 48, "Mainardi et al. 2004",
     "How often patterns of intervals repeat, from 0 to 1."),
    ("rr_predictability", "Predictability of the RR intervals", "%", 48, "Mainardi et al. 2004",
     "How well the last four intervals predict the next."),
]}
# fmt: on


def measure_of(column: str) -> Measure | None:
    """Return the table's line for a column, or None if it is no measure of ours."""
    if column.startswith("hurst_q") and column != "hurst_q2":
        measure = MEASURES["hurst_q2"]
        order = column.removeprefix("hurst_q")
        return measure._replace(label=f"{measure.label} H({order})" if order else measure.label)
    return MEASURES.get(column)


def label_of(column: str) -> str:
    """Return a column's name for a reader, with its unit and any lead. Another column keeps its name."""
    name = column.rpartition("__")[2]  # without the names of a pipeline's steps
    stem, _, lead = name.rpartition("_")
    measure, of_lead = measure_of(name), ""
    if stem in MEASURES and name not in MEASURES:
        measure, of_lead = MEASURES[stem], f" in {lead}"
    if measure is None:
        return column
    return f"{measure.label}{of_lead} ({measure.unit})" if measure.unit else f"{measure.label}{of_lead}"


def labels_of(columns: Iterable[str]) -> dict[str, str]:
    """Return each column's `label_of`, followed by the column's own name where two would be the same."""
    labels = {column: label_of(str(column)) for column in columns}
    taken = list(labels.values())
    return {column: label if taken.count(label) == 1 else f"{label}, {column}" for column, label in labels.items()}


def least_length(column: str) -> int:
    """Return a measure's least length, or 0 for a column that is no measure."""
    measure = measure_of(column)
    return 0 if measure is None else measure.least_length


def too_short(columns: Iterable[str], length: float) -> list[str]:
    """Return those of the columns that need more than `length`."""
    return [name for name in columns if length < least_length(name)]


def needs(columns: Iterable[str]) -> str:
    """Return why these columns mean little, in words that fit any record."""
    each = (f"{name} ({least_length(name)} {'intervals' if name.startswith('rr_') else 's'})" for name in columns)
    return f"the series is shorter than is needed for {', '.join(each)}"
