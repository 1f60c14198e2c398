"""Cohorts of records: public databases, a simulator, and episodes cut from Holter recordings."""

from afsk.datasets._aftdb import load_aftdb
from afsk.datasets._cutting import cut_episodes
from afsk.datasets._databases import AFTDB_SOURCES, CPSC2021, LTAFDB, Database
from afsk.datasets._iafdb import load_iafdb
from afsk.datasets._own_cohort import cohort_of, copy_warning, load_cohort
from afsk.datasets._physionet import DataHome, Store
from afsk.datasets._selections import PTBXL_RHYTHMS, challenge_2017_labels, selected_headers
from afsk.datasets._simulated_electrograms import make_electrograms
from afsk.datasets._simulated_studies import add_f_waves, make_outcome_cohort
from afsk.datasets._simulator import make_af_cohort
from afsk.datasets._transfer import size_text

__all__ = [
    "add_f_waves",
    "cut_episodes",
    "load_aftdb",
    "load_cohort",
    "load_iafdb",
    "make_af_cohort",
    "make_electrograms",
    "make_outcome_cohort",
]
