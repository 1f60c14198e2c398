import pytest


@pytest.fixture
def only_aftdb(data_dir, tmp_path):
    """A data folder with nothing but the termination database, on a machine that cannot download."""
    (tmp_path / "aftdb").symlink_to(data_dir / "aftdb")
    return tmp_path


@pytest.fixture
def with_iafdb(data_dir, tmp_path_factory):
    """Make a data folder that has these records of iafdb, however many there are at hand, and the other databases."""

    def make(*names, inside=""):
        home = tmp_path_factory.mktemp("data")
        for database in ("aftdb", "mitdb", "ludb"):
            (home / database).symlink_to(data_dir / database)
        (home / inside / "iafdb").mkdir(parents=True)
        for file in (f"{name}.{extension}" for name in names for extension in ("hea", "dat")):
            (home / inside / "iafdb" / file).symlink_to(data_dir / "electrograms" / "iafdb" / file)
        return home

    return make


@pytest.fixture
def table():
    """Look a table up by the part of its title before the colon."""
    return lambda result, name: {title.partition(":")[0]: t for title, t in result.tables.items()}[name]


@pytest.fixture
def verdict():
    """Look up the verdict on the one claim that holds some words."""

    def find(result, words):
        (claim,) = (claim for claim in result.claims if words in claim.statement)
        return claim.verdict

    return find
