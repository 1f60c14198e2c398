"""A download destroys no file that it finds in its way."""

import pytest

from afsk.datasets import load_iafdb
from afsk.exceptions import AfskWarning


def test_each_changed_file_and_a_foreign_list_of_sums_are_kept(mirror, tmp_path):
    header = b"iaf1_afw 1 1000 100\niaf1_afw.dat 16 200/mV 16 0 0 0 0 I\n"
    mirror.publish({"iaf1_afw.hea": header, "iaf1_afw.dat": bytes(200)}, "iafdb/1.0.0")
    folder = tmp_path / "home" / "iafdb"
    folder.mkdir(parents=True)
    (folder / "SHA256SUMS.txt").write_bytes(b"my own sums")
    load_iafdb("iaf1_afw", folder)
    for edit in (b"first edit", b"second edit"):
        (folder / "iaf1_afw.dat").write_bytes(edit)
        with pytest.warns(AfskWarning, match="altered"):
            load_iafdb("iaf1_afw", folder)
    assert {file.read_bytes() for file in folder.glob("*.altered")} == {b"my own sums", b"first edit", b"second edit"}
