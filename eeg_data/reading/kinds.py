"""What a file's name or first bytes say that it is, and what to do if it cannot be read."""

import contextlib
import re
from pathlib import Path

EDF = (".edf", ".bdf", ".rec", ".edf+")
PACKED_EDF = (".edf.gz", ".bdf.gz", ".rec.gz")
XDF = (".xdf", ".xdfz", ".xdf.gz")
# These may hold anything, so that no corpus's layout takes them for its recordings.
ARRAYS = (".npy", ".npz", ".mat")
# Those that MNE reads without help, each with the name of its reader.
THROUGH_MNE = {".gdf": "gdf", ".cdt": "curry", ".dap": "curry", ".nedf": "nedf"}
READABLE = (
    *(*EDF, *PACKED_EDF, *XDF, *THROUGH_MNE),
    *(".fif", ".fif.gz", ".nxe", ".mff", ".raw", ".cnt", ".vhdr", ".ahdr", ".set", ".eeg", ".lay"),
)

_VENDORS = {
    "Nicolet": (".e", ".data"),
    "Micromed": (".trc", ".vwr"),
    "Natus NeuroWorks (XLTEK)": (".erd",),
    "Cadwell": (".ezdata", ".ezdataindex", ".flex", ".eas", ".ez3"),
    "Compumedics": (".sdy", ".rda"),
    "Stellate Harmonie": (".sig",),
    "Nihon Kohden's text export": (".m00",),
    "BESA": (".besa", ".foc"),
    "Embla": (".ebm",),
    "Blackrock": (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"),
    "Neuralynx": (".ncs",),
    "Spike2": (".smr", ".smrx"),
    "BIOPAC": (".acq",),
    "Neuroelectrics' text export": (".easy",),
    "MEF": (".mef", ".mefd"),
    "DICOM": (".dcm",),
    "NWB": (".nwb",),
    "WFDB": (".hea",),
    "HDF5": (".h5", ".hdf5"),
}
_FOREIGN = {suffix: vendor for vendor, suffixes in _VENDORS.items() for suffix in suffixes}
_ARCHIVES = (".7z", ".rar", ".tar", ".tgz", ".tar.gz", ".bz2", ".xz", ".zst", ".iso")
# Samples whose header is another file.
_HEADERLESS = (".dat", ".fdt")
_SIDECARS = {
    **{".vmrk": ".vhdr", ".amrk": ".ahdr", ".seg": ".cnt", ".evt": ".cnt"},
    **dict.fromkeys((".21e", ".pnt"), ".EEG"),
}
# One recording of these is many files, for which the first stands.
IN_MANY_FILES = (".erd", ".rda", ".ncs", ".ebm", ".dcm", ".mef")
FOLDERS = (".mff", ".mefd")
_EDF_HEADER = re.compile(rb"(?s)(0 {7}|.BIOSEMI).{176}\d+ *")


def _start(path: Path, size: int) -> bytes:
    with contextlib.suppress(OSError):
        if path.is_file():  # Reading a pipe would never end.
            with path.open("rb") as file:
                return file.read(size)
    return b""


def begins_as_edf(start: bytes) -> bool:
    """Whether these first bytes of a file are those of EDF or BDF."""
    return bool(_EDF_HEADER.match(start))


def holds_edf(path: Path) -> bool:
    """Whether a file is EDF or BDF, whatever it is called."""
    return begins_as_edf(_start(path, 256))


def is_ant(path: Path) -> bool:
    """Whether a `.cnt` is ANT Neuro's, and not Neuroscan's."""
    return _start(path, 4) in (b"RIFF", b"RF64")


def is_nihon_kohden(path: Path) -> bool:
    """Whether an `.eeg` is Nihon Kohden's. Several other makers use that suffix too."""
    return _start(path, 4) in (b"EEG-", b"QI-4", b"DAE-")


def _is_packed(name: str) -> bool:
    inner = name.removesuffix(".gz")
    return name.endswith(_ARCHIVES) or (inner != name and has_telling_name(inner))


def has_telling_name(name: str) -> bool:
    """Whether a name in lower case looks like that of a recording, or of an archive of some."""
    return name.endswith((*READABLE, *ARRAYS, *_FOREIGN, *_HEADERLESS, ".zip")) or _is_packed(name)


def why_unread(path: Path) -> str | None:
    """What to do with a file that looks like a recording, but is in no format that is read."""
    name, suffix = path.name.lower(), path.suffix.lower()
    if suffix == ".eeg" and not is_nihon_kohden(path):
        return (
            "an .eeg that is not Nihon Kohden's, and has no BrainVision .vhdr beside it. Put its "
            "header there, or export it as EDF from the software that recorded it"
        )
    if suffix == ".mat" and path.with_suffix(".hea").exists():  # Its numbers lack their scale.
        suffix = ".hea"
    elif name.endswith((*READABLE, *ARRAYS)):
        return None
    if suffix in _SIDECARS:
        return f"a part of a recording. Give its {_SIDECARS[suffix]}"
    if suffix in _FOREIGN:
        return (
            f"its format ({_FOREIGN[suffix]}) is not read. Export it as EDF or EDF+ from the "
            "software that recorded it"
        )
    if suffix in _HEADERLESS:
        return "a file of samples without its header (.lay, .vhdr, .set or .dap). Give that file"
    return "an archive. Unpack it" if _is_packed(name) or suffix == ".gz" else None
