"""The errors and warnings that afsk gives."""

__all__ = ["AfskWarning", "RecordError", "UndefinedMeasureWarning", "UntrustedValueWarning"]


class RecordError(ValueError):
    """A record cannot be read or analysed. The message names the record, the cause and the remedy."""


class AfskWarning(UserWarning):
    """Something about an input deserves a look, but the work went on."""


class UndefinedMeasureWarning(AfskWarning):
    """A measure has no value on this input, and is NaN."""


class UntrustedValueWarning(AfskWarning):
    """A value means little, since its lead shows no f-waves or its series is too short. One sums up a whole call."""
