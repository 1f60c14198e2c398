"""What the report's words and columns mean."""

from afsk.report import _html as html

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
