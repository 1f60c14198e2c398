"""Cohorts of records: public databases, a simulator, and episodes cut from Holter recordings."""

from afsk.datasets._aftdb import load_aftdb
from afsk.datasets._simulator import make_af_cohort

__all__ = ["load_aftdb", "make_af_cohort"]
