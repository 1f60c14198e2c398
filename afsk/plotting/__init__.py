"""One function per figure. Each draws on `ax`, or on a new pyplot figure, and returns the Axes."""

from afsk.plotting._electrograms import plot_electrograms
from afsk.plotting._groups import plot_bland_altman, plot_groups, plot_roc, plot_scatter, plot_search, plot_surrogates
from afsk.plotting._log_log import plot_dfa, plot_dfa_curves, plot_rescaled_range
from afsk.plotting._outcomes import plot_calibration, plot_effects, plot_marker, plot_net_benefit, plot_survival
from afsk.plotting._overview import draw_heart_rate, draw_trend, plot_rr, plot_timeline, time_axis
from afsk.plotting._paper import plot_f_waves, plot_leads
from afsk.plotting._signals import plot_ecg, plot_frequency_course, plot_spectrum

__all__ = [
    "plot_bland_altman",
    "plot_calibration",
    "plot_dfa",
    "plot_dfa_curves",
    "plot_ecg",
    "plot_effects",
    "plot_electrograms",
    "plot_f_waves",
    "plot_frequency_course",
    "plot_groups",
    "plot_leads",
    "plot_marker",
    "plot_net_benefit",
    "plot_rescaled_range",
    "plot_roc",
    "plot_rr",
    "plot_scatter",
    "plot_search",
    "plot_spectrum",
    "plot_surrogates",
    "plot_survival",
    "plot_timeline",
]
