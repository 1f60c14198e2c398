import pytest

from afsk.datasets import load_iafdb
from afsk.exceptions import AfskWarning


def test_a_part_is_loaded_without_the_server_and_called_a_part(data_dir, mirror, tmp_path):
    for extension in ("hea", "dat"):
        (tmp_path / f"iaf1_afw.{extension}").symlink_to(data_dir / "iafdb" / f"iaf1_afw.{extension}")
    with pytest.warns(AfskWarning, match="only a part of iafdb: 1 of its 32"):
        data = load_iafdb(data_home=tmp_path)
    assert (len(data.missing), mirror.requests) == (31, [])
    row = data.names.tolist().index("iaf1_afw")
    assert data.records[row].signal.shape == (8, 154_500)
    assert data.surface_leads[row] == ("II", "V1", "aVF")
    assert data.intracardiac_leads[row] == ("CS12", "CS34", "CS56", "CS78", "CS90")
    assert (data.records[row].intracardiac, data.records[row].calibrated) == (data.intracardiac_leads[row], False)
    assert (data.groups[row], data.sites[row]) == ("iaf1", "atrial free wall")
    assert data.diagnoses[row] == "Atrial Fibrillation"


def test_offline_and_unknown_names(tmp_path):
    with pytest.raises(OSError, match=r"Only 0 of the 32 .* missing is iaf1_afw"):
        load_iafdb(data_home=tmp_path)
    with pytest.raises(ValueError, match="iaf1 to iaf8"):
        load_iafdb("iaf9_afw")
