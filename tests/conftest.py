import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings. Without it a test is skipped, or fails in CI."""
    folder = os.environ.get("AFSK_DATA")
    if folder and (Path(folder) / "aftdb").is_dir():
        return Path(folder).resolve()
    reason = "needs the real recordings: set AFSK_DATA to their folder"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
