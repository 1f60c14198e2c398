"""Electrograms, the signals of a catheter inside the heart, from arrays to arrays. Each function takes one channel."""

from afsk.egm._channel import ChannelAnalysis, analyse_channel, detect_activations
from afsk.egm._envelope import BAND, LOWPASS_HZ, check_rate, envelope
from afsk.egm._far_field import remove_far_field
from afsk.egm._measures import CFE_THRESHOLD_MV, cfe_mean, noise_downstroke, voltage, wave_similarity
from afsk.egm._rates import Rates, rates_of

__all__ = ["detect_activations", "envelope", "remove_far_field"]
