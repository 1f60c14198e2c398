"""The published studies, run again: one module per paper, with its protocol and its published figures."""

from afsk.papers._external import CLASSES, FEWEST_PATIENTS, NO_SIGNAL, ExternalTest, external_tests
from afsk.papers._reproduce import PAPERS, reproduce
from afsk.papers._result import Claim, Reproduction

__all__ = ["PAPERS", "Claim", "Reproduction", "reproduce"]
