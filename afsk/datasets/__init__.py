"""Cohorts of records: public databases, a simulator, and episodes cut from Holter recordings."""

from afsk.datasets._aftdb import load_aftdb
from afsk.datasets._aftdb_facts import AFTDB_SOURCES
from afsk.datasets._cohort import cohort_of, copy_warning, load_cohort
from afsk.datasets._databases import CPSC2021, LTAFDB, Database
from afsk.datasets._episodes import cut_episodes
from afsk.datasets._f_waves import add_f_waves
from afsk.datasets._iafdb import load_iafdb
from afsk.datasets._outcomes import make_outcome_cohort
from afsk.datasets._physionet import DataHome, Store
from afsk.datasets._selections import challenge_2017_labels, selected_headers
from afsk.datasets._simulator import make_af_cohort
from afsk.datasets._transfer import size_text

__all__ = [
    "add_f_waves",
    "cut_episodes",
    "load_aftdb",
    "load_cohort",
    "load_iafdb",
    "make_af_cohort",
    "make_outcome_cohort",
]
