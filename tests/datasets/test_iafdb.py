import numpy as np
import pytest
import wfdb

from afsk.datasets import load_iafdb


def test_whichever_records_are_present(data_dir):
    data = load_iafdb()
    row = data.names.tolist().index("iaf1_afw")
    assert data.records[row].signal.shape == (8, 154_500)
    assert data.surface_leads[row] == ("II", "V1", "aVF")
    assert data.intracardiac_leads[row] == ("CS12", "CS34", "CS56", "CS78", "CS90")
    assert (data.groups[row], data.sites[row]) == ("iaf1", "atrial free wall")
    assert data.diagnoses[row] == "Atrial Fibrillation"


def test_download_with_checksums(mirror, tmp_path):
    (served := tmp_path / "served").mkdir()
    signal = np.sin(np.arange(200.0)).reshape(100, 2)
    wfdb.wrsamp("iaf2_tva", 1000, ["mV"] * 2, ["I", "CS12"], signal, fmt=["16"] * 2, write_dir=str(served))
    mirror.publish(served)
    mirror.faults["iaf2_tva.dat"] = "corrupt"
    with pytest.raises(OSError, match="damaged"):
        load_iafdb("iaf2_tva")
    mirror.faults.clear()
    np.testing.assert_allclose(load_iafdb("iaf2_tva").records[0].signal, signal.T, atol=1e-4)
    assert load_iafdb().sites.tolist() == ["tricuspid valve annulus"]


def test_offline_and_unknown_names(tmp_path):
    with pytest.raises(OSError, match=r"iaf1_afw\.hea"):
        load_iafdb(data_home=tmp_path)
    with pytest.raises(ValueError, match="iaf1 to iaf8"):
        load_iafdb("iaf9_afw")
