"""What the commands do to many files, as functions: in processes or on a cluster, and resumed if interrupted.

Each takes files and folders, and returns a table. A file that fails does not stop the others: the table's
``attrs["failures"]`` has the cause for each such path, and ``attrs["n_files"]`` counts all. The ``**options`` are
`fs`, `true_fs`, `stop`, `leads`, `units`, `annotations`, `lead_names`, `intracardiac` and `axes`, as for
`afsk.read_record`, and:

rhythms : path
    A reviewer's marks, as for `afsk.prediction.find_episodes`.
n_jobs : int
    The number of processes.
scheduler : str
    The address of a Dask scheduler, whose workers then read and do the files.
resume : bool
    True by default: what an interrupted run with the same output has finished is not done again.
verbose : bool
    Show progress on stderr.
"""

import lazy_loader

# The names in __init__.pyi load on first use, so that `afsk predict` does not wait for scikit-learn.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "Evaluation",
    "batch_cohort",
    "batch_episodes",
    "batch_evaluate",
    "batch_extract",
    "batch_features",
    "batch_predictions",
]
