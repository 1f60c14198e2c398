"""Transformers from records to records."""

from afsk.preprocessing._base import ChangedRecord, RecordTransformer
from afsk.preprocessing._canceller import QRSTCanceller
from afsk.preprocessing._electrograms import ElectrogramChannels, ElectrogramEnvelope, check_envelope
from afsk.preprocessing._filters import ECGFilter, MainAtrialWave
from afsk.preprocessing._lead_selector import LeadSelector
from afsk.preprocessing._time import Crop, Resampler

__all__ = [
    "Crop",
    "ECGFilter",
    "ElectrogramEnvelope",
    "LeadSelector",
    "MainAtrialWave",
    "QRSTCanceller",
    "RecordTransformer",
    "Resampler",
]
