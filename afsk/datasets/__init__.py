"""Cohorts of records: public databases, a simulator, and episodes cut from Holter recordings."""

from afsk.datasets._aftdb import load_aftdb

__all__ = ["load_aftdb"]
