"""Running a paper by its short name."""

import warnings
from collections.abc import Callable
from importlib import import_module

from afsk.datasets import DataHome
from afsk.exceptions import UndefinedMeasureWarning, UntrustedValueWarning
from afsk.papers._result import Reproduction

Progress = Callable[[str], object]

PAPERS = ("mainardi-2005", "mainardi-2004", "julian-2013", "corino-2006", "ghosh")


def reproduce(name: str, data_home: DataHome = None, progress: Progress | None = None) -> Reproduction:
    """Run one paper's protocol, and set our figures beside the published ones.

    Parameters
    ----------
    name : str
        One of `PAPERS`.
    data_home : path, optional
        The folder that holds the databases, as for `afsk.datasets.load_aftdb`. Every paper needs ``aftdb/``.
        If ``iafdb/``, ``mitdb/`` or ``ludb/`` is absent and cannot be downloaded, the parts that need it are left
        out, with a note.
    progress : callable, optional
        Called with a few words at the start of each stage.

    Returns
    -------
    Reproduction
        Its tables and figures, with a verdict on each claim.

    Raises
    ------
    OSError
        If the AF Termination Database is absent and cannot be downloaded.

    Examples
    --------
    >>> print(reproduce("mainardi-2005"))  # doctest: +SKIP
    """
    if name not in PAPERS:
        raise ValueError(f"there is no paper {name!r}; choose from {', '.join(PAPERS)}")
    paper = import_module(f"afsk.papers.{name.replace('-', '_')}")
    with warnings.catch_warnings():
        # Expected in a few leads of any cohort. The claims and notes say how they are treated.
        warnings.filterwarnings("ignore", ".*there is no DFA crossover", UndefinedMeasureWarning)
        warnings.simplefilter("ignore", UntrustedValueWarning)  # the papers measure every lead, with f-waves or not
        return paper.run(data_home, progress or (lambda stage: None))
