import os
import stat
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from afsk.datasets import PTBXL_RHYTHMS, _transfer, challenge_2017_labels, load_iafdb, selected_headers
from afsk.datasets._databases import CPSC2021, IAFDB, LTAFDB
from afsk.datasets._iafdb import _NAMES
from afsk.datasets._physionet import Store
from afsk.datasets._selections import SELECTIONS
from afsk.exceptions import AfskWarning

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")
LONG, SIXTH = "iaf1_afw", "iaf2_ivc"


@pytest.fixture
def server(mirror):
    """All 32 records of a made-up iafdb. The first has 1 MB of signal, and the others 400 bytes."""
    files, random = {}, np.random.default_rng(0)
    for name in _NAMES:
        length = 250_000 if name == LONG else 100
        leads = "".join(f"{name}.dat 16 200/mV 16 0 0 0 0 {lead}\n" for lead in ("I", "CS12"))
        files[f"{name}.hea"] = f"{name} 2 1000 {length}\n{leads}".encode()
        files[f"{name}.dat"] = random.integers(-200, 200, 2 * length).astype("<i2").tobytes()
    mirror.publish(files, "iafdb/1.0.0")
    return mirror


def fetch(show=None):
    with Store(IAFDB) as store:
        return store.fetch([LONG], show=show)[0].with_suffix(".dat").read_bytes()


def original(server):
    return server.files[f"iafdb/1.0.0/{LONG}.dat"]


def test_no_test_can_reach_physionet():
    with Store(IAFDB) as store:
        assert store._server.url.startswith("http://127.0.0.1:")


def test_the_size_comes_first_and_one_connection_serves_once(server, capsys):
    data = load_iafdb()
    assert (len(data.records), len(data.missing), server.connections) == (32, 0, 1)
    assert capsys.readouterr().err.startswith("Downloading iafdb (64 files, about 1.0 MB) from http://127.0.0.1")
    assert load_iafdb().records == data.records
    assert server.connections == 1


def test_a_server_that_tells_no_sizes(server, capsys):
    server.tells_sizes = False
    assert fetch() == original(server)
    assert "does not tell" in capsys.readouterr().err


@pytest.mark.parametrize("file", ["SHA256SUMS.txt", f"{LONG}.dat"])
@pytest.mark.parametrize("faults", [[503, 503], ["cut"], ["corrupt"], ["drop"], [502, "cut", "corrupt"]])
def test_passing_faults_are_survived(server, file, faults):
    server.faults[file] = list(faults)
    assert fetch() == original(server)
    assert server.requests.count(file) == len(faults) + 1


def test_a_busy_server_is_given_the_time_it_asks_for(server, monkeypatch):
    monkeypatch.setattr(_transfer.time, "sleep", (waits := []).append)
    server.faults[f"{LONG}.dat"] = [429]
    fetch()
    assert waits == [7]


def test_a_poor_line_finishes_a_long_file(server, monkeypatch):
    monkeypatch.setattr(_transfer, "_CHUNK", 1000)
    server.faults[f"{LONG}.dat"] = ["cut"] * 8
    assert fetch() == original(server)
    assert server.offsets == sorted(set(server.offsets))
    assert len(server.offsets) == 8


@pytest.mark.parametrize(("stop_at", "takes_ranges"), [("0.5 MB", True), ("0.5 MB", False), ("never", True)])
def test_an_interrupted_file_goes_on(server, cache, stop_at, takes_ranges):
    def interrupt(text):
        if text.endswith(stop_at):
            raise KeyboardInterrupt

    server.takes_ranges, file = takes_ranges, cache / f"iafdb/{LONG}.dat"
    if stop_at == "never":  # stopped between the last byte and the renaming
        fetch()
        file.rename(file.with_name(f".{file.name}.part"))
    else:
        with pytest.raises(KeyboardInterrupt):
            fetch(interrupt)
    assert not file.exists()
    assert fetch() == original(server)
    assert [offset > 400_000 for offset in server.offsets] == [True] * takes_ranges


@pytest.mark.parametrize(("fault", "cause"), [(503, "503"), ("cut", "broke"), ("corrupt", "damaged"), (404, "404")])
def test_a_partial_download_is_never_returned(server, cache, fault, cause):
    server.faults[f"{SIXTH}.dat"] = [fault] * 99
    for _ in range(2):
        with pytest.raises(OSError, match=f"{cause}.* Only 5 of the 32 records"):
            load_iafdb()
    assert not (cache / f"iafdb/{SIXTH}.dat").exists()
    server.faults.clear()
    assert len(load_iafdb().records) == 32
    assert server.requests.count(f"{LONG}.dat") == server.requests.count(f"{SIXTH}.hea") == 1


def test_a_chosen_part_is_called_a_part_and_can_be_completed(server):
    assert len(load_iafdb(SIXTH).missing) == 31
    with pytest.warns(AfskWarning, match="1 of its 32"):
        assert load_iafdb().names.tolist() == [SIXTH]
    assert len(load_iafdb("all").records) == len(load_iafdb().records) == 32


@pytest.mark.parametrize("depth", range(5))
def test_a_wget_copy_is_found_from_any_level(server, tmp_path, depth):
    server.copy_to(tmp_path / "physionet.org/files")
    home = tmp_path.joinpath(*["physionet.org", "files", "iafdb", "1.0.0"][:depth])
    assert len(load_iafdb(data_home=home).records) == 32
    assert server.connections == 0


def test_a_file_that_wget_left_unfinished_is_not_used_nor_touched(server, tmp_path, monkeypatch):
    server.copy_to(tmp_path / "physionet.org/files")
    (short := tmp_path / f"physionet.org/files/iafdb/1.0.0/{LONG}.dat").write_bytes(original(server)[:4000])
    monkeypatch.setenv("AFSK_DATA", str(tmp_path))
    with pytest.warns(AfskWarning, match="cut short or altered"):
        assert load_iafdb("all").records[0].duration == 250
    assert server.requests == ["SHA256SUMS.txt", f"{LONG}.hea", f"{LONG}.dat"]
    assert short.stat().st_size == 4000


def test_a_file_altered_later_is_set_aside_and_fetched_again(server, cache):
    fetch()
    (cache / f"iafdb/{LONG}.dat").write_bytes(b"changed")
    with pytest.warns(AfskWarning, match="altered"):
        assert fetch() == original(server)
    assert (cache / f"iafdb/{LONG}.dat.altered").read_bytes() == b"changed"


def test_two_downloads_at_once(server):
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(fetch, [len, len])) == [original(server)] * 2


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
@pytest.mark.parametrize("umask", [0o022, 0o002, 0o077])
def test_permissions_follow_the_umask(server, cache, umask):
    before = os.umask(umask)
    try:
        load_iafdb()
    finally:
        os.umask(before)
    modes = {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in [cache, *cache.rglob("*")]}
    assert modes == {(True, 0o777 & ~umask), (False, 0o666 & ~umask)}


def test_records_of_another_database_are_not_mistaken(data_dir):
    with Store(LTAFDB, data_dir / "mitdb") as store:
        assert store.at_hand() == []


@pytest.mark.parametrize("selection", SELECTIONS)
def test_each_selection_is_what_the_figures_were_measured_on(data_dir, mirror, selection, capsys):
    assert selected_headers(selection, data_dir) == sorted((data_dir / selection).glob("*.hea"))
    assert capsys.readouterr().err.startswith("A part of ")
    assert mirror.connections == 0


def test_the_rhythms_of_ptbxl_are_those_of_the_2021_challenge(data_dir):
    for name, rhythm in PTBXL_RHYTHMS.items():
        codes = (data_dir / "ptbxl" / f"{name}.hea").read_text()
        assert ("AF" in rhythm, "flutter" in rhythm) == ("164889003" in codes, "164890007" in codes), name


LAYOUTS = {
    "mitdb": ("mitdb/1.0.0", lambda name: name),
    "ludb": ("ludb/1.0.1", lambda name: f"data/{name}"),
    "cinc2017": ("challenge-2017/1.0.0", lambda name: f"training/{name[:3]}/{name}"),
    "cpsc2021": ("cpsc2021/1.0.0", lambda name: f"Training_set_{'I' if int(name.split('_')[1]) < 54 else 'II'}/{name}"),
    "chapman": ("ecg-arrhythmia/1.0.0", lambda name: f"WFDBRecords/01/01{min(int(name[2:7]) // 105, 9)}/{name}"),
    "ptbxl": ("ptb-xl/1.0.1", lambda name: f"records500/{name[:2]}000/{name}"),
    "nstdb": ("nstdb/1.0.0", lambda name: name),
    "ltafdb-annotations": ("ltafdb/1.0.0", lambda name: name),
}


@pytest.mark.parametrize("selection", SELECTIONS)
def test_a_fresh_machine_fetches_the_selection_alone(data_dir, mirror, monkeypatch, selection):
    address, place = LAYOUTS[selection]
    names = SELECTIONS[selection].names
    monkeypatch.setitem(SELECTIONS, selection, SELECTIONS[selection]._replace(names=[names[0], names[-1]]))
    wanted = [file for name in (names[0], names[-1]) for file in (data_dir / selection).glob(f"{name}.*")]
    files = {place(file.name): file.read_bytes() for file in wanted}
    decoys = {f"validation/{file.name}": b"other" for file in wanted} | {place(f"{names[1]}.hea"): b"other"}
    mirror.publish(files | decoys, address)
    folders = {header.stem: header.parent for header in selected_headers(selection)}
    assert all((folders[file.stem] / file.name).read_bytes() == file.read_bytes() for file in wanted)
    assert len(mirror.requests) == len(wanted) + 1


@pytest.mark.parametrize("manifest", ["SHA256SUMS.txt", "training/SHA256SUMS"])
def test_the_2017_challenge_gives_version_2_of_its_labels_wherever_its_sums_are(data_dir, mirror, manifest):
    files = {
        "REFERENCE.csv": b"A00001,O\n",
        "REFERENCE-v2.csv": b"A00/A00001,N\nA00/A00005,A\n",
        "A00/A00001.hea": b"-",
    }
    address, inside = "challenge-2017/1.0.0", "training" in manifest
    mirror.publish(
        {"training/" * (not inside) + name: data for name, data in files.items()}, address + "/training" * inside
    )
    mirror.files[f"{address}/{manifest}"] = mirror.files.pop(address + "/training" * inside + "/SHA256SUMS.txt")
    assert challenge_2017_labels() == {"A00001": "N", "A00005": "A"}
    assert challenge_2017_labels().items() < challenge_2017_labels(data_dir).items()


def test_another_version_of_the_labels_is_no_secret(mirror):
    mirror.publish({"training/REFERENCE.csv": b"A00001,O\n", "training/A00/A00001.hea": b"-"}, "challenge-2017/1.0.0")
    with pytest.warns(AfskWarning, match="not those of our figures"):
        assert challenge_2017_labels() == {"A00001": "O"}


def test_the_manifest_says_how_many_records_make_the_whole_and_it_then_works_offline(mirror):
    mirror.publish(
        {f"Training_set_I/data_0_{k}.{end}": b"-" for k in (1, 2) for end in ("hea", "dat", "atr")}, "cpsc2021/1.0.0"
    )
    with Store(CPSC2021) as store:
        headers = store.fetch(store.published(), whole=True)
    mirror.files.clear()
    with Store(CPSC2021) as store:
        assert (store.count(), store.fetch(store.published(), whole=True)) == (2, headers)
