"""The table of formats, and telling which file a path means and what is in it."""

import errno
import os
import re
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from afsk.io.formats._decoding import is_text, read_head, side_files
from afsk.io.formats._source import PathArgument
from afsk.io.formats._wfdb import named_files, record_files

_HEAD_BYTES = 2**14

# Old DICOM files begin at once with a tag, and MATLAB's version 4 with a matrix's type, shape and name.
_DICOM = rb".{128}DICM|[\x02\x08]\0[\0-\x18]\0(UL|UI|CS|.\0\0\0)"
_MATLAB = rb"MATLAB 5\.0|[\0\x01\n\x14\x1e(23]\0\0\0.{8}\0{4}[\x02-@]\0\0\0[A-Za-z]\w*\0"
ARCHIVE_SUFFIXES = (".h5", ".hdf5", ".npy", ".npz")
_UNPACK = "unpack it first"
_EXPORT = "export the recording in another format"
_NO_SAMPLES = "give the file with the samples"


class Format(NamedTuple):
    """`name` is what `record_info` reports, and `signature` matches the start of a file.

    `reader` names a subclass of `Source`, and `writer` a function that takes a record and the path of its main file,
    and returns the content of each file.
    """

    name: str
    title: str
    suffixes: tuple[str, ...]
    signature: bytes | None
    reader: str
    writer: str = ""


@cache
def load(name: str) -> Any:
    """Readers and writers are imported on first use, so that nobody waits for the libraries of other formats."""
    return resolve_name(f"{__package__}.{name}")


def _xml(root: bytes) -> bytes:
    return rb"(?><!--.*?-->|<[?!][^>]*+>|[^<]++)*+<(\w+:)?" + root + rb"[\s>]"


WFDB = Format("wfdb", "WFDB", (".hea",), None, "_wfdb.WfdbSource", "_wfdb.write_wfdb")
TEXT = Format("text", "CSV and other text", (".csv", ".tsv", ".txt"), None, "_text.TextSource", "_text.write_csv")
FORMATS = (
    WFDB,
    Format("edf", "EDF and EDF+", (".edf",), rb"0 {7}[^\n]{248}", "_edf.EdfSource", "_edf.write_edf"),
    Format("bdf", "BDF and BDF+", (".bdf",), rb"\xffBIOSEMI", "_edf.EdfSource"),
    Format("muse", "GE MUSE XML", (".xml",), _xml(b"RestingECG"), "_carts.MuseSource"),
    Format("cardiosoft", "GE CardioSoft XML", (".xml",), _xml(b"CardiologyXML"), "_carts.CardioSoftSource"),
    Format("philips", "Philips XML", (".xml",), _xml(b"restingecgdata"), "_carts.PhilipsSource"),
    Format("aecg", "HL7 aECG", (".xml",), _xml(b"AnnotatedECG"), "_carts.AecgSource"),
    Format("scp", "SCP-ECG", (".scp",), rb".{8}\0\0.{12}\0\0.{4}\x07\0\0\0", "_carts.ScpSource"),
    Format("dicom", "DICOM", (".dcm",), _DICOM, "_dicom.DicomSource"),
    Format("ishne", "ISHNE", (".ecg",), rb"ISHNE1\.0", "_ishne.IshneSource"),
    Format("matlab", "MATLAB", (".mat",), _MATLAB, "_arrays.MatlabSource", "_arrays.write_matlab"),
    Format("numpy", "NumPy", (".npy", ".npz"), rb"\x93NUMPY|PK\x03\x04.{26}[ -~]{1,200}\.npy", "_arrays.NumpySource"),
    Format("hdf5", "HDF5", (".h5", ".hdf5"), rb"\x89HDF", "_arrays.NumpySource"),
    TEXT,
)
SUFFIXES = tuple(dict.fromkeys(suffix for known in FORMATS for suffix in known.suffixes))

# Formats that people bring and we do not read: the signature, what such a file is, and what to do.
_FOREIGN = (
    (rb"PK\x03\x04.*(xl/|\[Content_Types|opendocument)|\xd0\xcf\x11\xe0", "an Office document", "save a sheet as CSV"),
    (rb"PK\x03\x04", "a ZIP archive", _UNPACK),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", _UNPACK),
    (rb"%PDF", "a PDF document", _NO_SAMPLES),
    (rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*", "a PNG, JPEG, GIF or TIFF picture", _NO_SAMPLES),
    (rb"MATLAB 7\.3", "a MATLAB 7.3 (HDF5) file", "save it in MATLAB with the option -v7"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which can run code", "save the array with numpy.save"),
    (rb"PAR1", "a Parquet table", "save it as CSV"),
    (rb"SQLite format", "an SQLite database", _EXPORT),
    (rb"RIFF.{4}WAVE", "a WAV sound file", _EXPORT),
    (rb"GDF \d", "a GDF file", _EXPORT),
    (rb"@.MFR ", "an MFER file", _EXPORT),
    (rb"ALIVE\0", "an AliveCor ATC file", _EXPORT),
    (rb"ANN  1\.0", "an ISHNE annotation file", _NO_SAMPLES),
    (rb"Brain ?Vision", "a BrainVision file", _EXPORT),
    (_xml(b"(?i:html)"), "an HTML page, perhaps from a failed download", _NO_SAMPLES),
    (_xml(b"sapphire"), "GE Sapphire XML", _EXPORT),
    (rb"[^\[]{0,3}\[Params\]\s+Version=", "a Polar HRM file", "save the RR intervals under [HRData] as a text file"),
    (rb"[^\n]*wearposition\W+signal", "a Withings table of ECGs", "save one cell's samples as a column of CSV"),
    (rb"[^<]{0,3}<(\?xml|!--|!DOCTYPE|\w[^>]*>\s*<)", "cut or unknown XML", _EXPORT),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', "JSON", "save the samples as CSV"),
)


def _matches(signature: bytes | None, head: bytes) -> bool:
    """Without its zeros, text in UTF-16 looks like any other."""
    if head[:2] in (b"\xff\xfe", b"\xfe\xff", b"<\0", b"\0<") and is_text(head):
        head = head.replace(b"\0", b"")
    return signature is not None and re.match(signature, head, re.DOTALL) is not None


def by_content(head: bytes) -> Format | None:
    """The format whose signature a file begins with."""
    return next((known for known in FORMATS if _matches(known.signature, head)), None)


def is_recording(file: Path) -> bool:
    """Whether a file found in a folder is worth opening. Most XML is no ECG, so there the content must show it."""
    if file.suffix.lower() in {*SUFFIXES, ".dat"} - {".xml"}:
        return True
    try:
        return file.is_file() and by_content(read_head(file, _HEAD_BYTES)) is not None
    except OSError:
        return False


def is_member(path: Path) -> bool:
    """Whether a path names one ECG of an archive, as ``exams.hdf5/590673`` does."""
    return path.parent.suffix.lower() in ARCHIVE_SUFFIXES and path.parent.expanduser().is_file()


def exists(path: Path) -> bool:
    """Whether it is a file, or lies in an archive that is."""
    return path.is_file() or is_member(path)


def main_file(path: Path) -> Path:
    """The header, for any spelling of a WFDB record; the samples, for a text's side file; or else the path itself."""
    if path.name and path in side_files(path):
        return next(filter(Path.is_file, map(path.with_suffix, (".txt", ".TXT"))), path)
    if path.suffix.lower() in (".hea", ".edf", *TEXT.suffixes) or not path.name:
        return path
    header = path.with_name(f"{path.name}.hea")
    if header.is_file():
        return header
    header = path.with_suffix(".hea")
    if not header.is_file() or not (path.suffix == ".dat" or path.is_file()):
        return path
    # Any other file of the same name holds annotations, unless it is a recording of its own.
    is_own = path.suffix != ".dat" and path not in named_files(header) and by_content(read_head(path, _HEAD_BYTES))
    return path if is_own else header


def identify(path: PathArgument) -> tuple[Path, Format]:
    """Return the file to open, and its format. The content decides, and the extension only where that cannot."""
    file = main_file(Path(path).expanduser())
    if not file.exists():
        raise FileNotFoundError(errno.ENOENT, "No such file or WFDB record; check the path", os.fspath(path))
    if file.is_dir():
        raise ValueError("it is a folder; name a file, or list the recordings with afsk.io.find_records")
    if not file.is_file():
        raise ValueError("it is not a regular file; save the data to one first")
    if file.stat().st_size == 0:
        raise ValueError(f"{file.name} is empty; copy or export it again")
    if file.suffix.lower() in WFDB.suffixes:
        return file, WFDB
    head = read_head(file, _HEAD_BYTES)
    return file, by_content(head) or _without_signature(file, head)


def _without_signature(file: Path, head: bytes) -> Format:
    ours = f"We read {', '.join(known.title for known in FORMATS)}"
    for signature, what, remedy in _FOREIGN:
        if _matches(signature, head):
            raise ValueError(f"it is {what}, and not a text file of samples; {remedy}. {ours}")
    if is_text(head) and (b"\n" in head or b"\r" in head or file.suffix.lower() in TEXT.suffixes):
        return TEXT
    if file.suffix.lower() == ".dat":
        raise ValueError(f"its format is unknown; if it is WFDB, put {file.stem}.hea beside it. {ours}")
    claimed = " or ".join(known.title for known in FORMATS[:-1] if file.suffix.lower() in known.suffixes)
    doubt = f"it is damaged, cut short or not {claimed}" if claimed else "it is not a text file"
    raise ValueError(f"its format is unknown: {doubt}; export it again. {ours}")


def source_files(path: PathArgument, annotations: str | None = "auto") -> list[Path]:
    """Every file whose content decides what `read_record` returns for a path.

    The main file comes first, even if it is missing. The others are listed only if they exist.
    """
    file = main_file(Path(path).expanduser())
    if not file.name or is_member(file):
        return [file.parent if file.name else file]
    is_wfdb = file.suffix.lower() in WFDB.suffixes
    others = record_files(file, annotations) if is_wfdb else side_files(file)
    return list(dict.fromkeys([file, *filter(Path.is_file, others)]))
