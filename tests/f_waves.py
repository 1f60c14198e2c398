"""Each lead's f-waves as two arrays, with the frequency given whatever the quality."""

from collections import namedtuple

from afsk import FWaveFeatures

TRUSTED_QUALITY = 0.5
FWaves = namedtuple("FWaves", "quality frequency")


def f_waves(atrial):
    step = FWaveFeatures(("f_wave_quality", "f_wave_frequency"), min_quality=0)
    return FWaves(*step.transform([atrial]).reshape(-1, 2).T)
