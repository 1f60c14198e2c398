"""QRST cancellation: one file for each method, and one driver for all."""

from afsk.ecg.cancellation._driver import Cancellation, cancel_qrst

__all__ = ["Cancellation", "cancel_qrst"]
