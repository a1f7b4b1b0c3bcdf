"""Arrays of NumPy and MATLAB. Nothing in them is ever unpickled."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from eeg_data.errors import UnreadableError
from eeg_data.reading.libraries import library_errors, require_library
from eeg_data.reading.limits import MAX_ARRAY_BYTES, MIN_HZ
from eeg_data.reading.loaded import LoadedFile, Samples, chosen
from eeg_data.reading.options import Reading

# What variables are called, in lower case and without underscores.
_RATE = re.compile(r"fs|sr|sfreq|srate|fsample|sampl(e|ing)(rate|freq|frequency)(hz)?")
_LABELS = re.compile(r"(ch|chan|channel|electrode)?(names?|labels?)|channels|electrodes|clab")
_UNIT = re.compile(r"units?")
_TIMES = re.compile(r"t|times?|timestamps?")
_SIGNALS = re.compile(r"data|eeg|eegdata|signals?|x|trial")
# An array in a folder is taken for a recording if it has at least so many samples.
_MIN_SAMPLES = 100

# A variable's name, with those of the structures around it, and its value.
Variable = tuple[str, Any]


def holds_array(path: Path) -> bool:
    """Whether a `.npy` may be a recording, and is not a list such as that of the labels."""
    with suppress(UnreadableError), library_errors("NumPy"):
        if path.is_file():  # Reading a pipe would never end.
            array = np.lib.format.open_memmap(path, "r")
            is_matrix = array.ndim > 1 and _is_numbers(array)
            return (is_matrix or bool(array.dtype.names)) and max(array.shape) >= _MIN_SAMPLES
    return True  # Opening it says what is wrong.


def _is_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def _check_size(size: int) -> None:
    if size > MAX_ARRAY_BYTES:
        raise UnreadableError(
            f"it holds over {MAX_ARRAY_BYTES // 10**9} GB, the limit. Save the EEG as a .npy"
        )


def _numpy_variables(path: Path) -> list[Variable]:
    pickled = UnreadableError(
        "it holds Python objects, which are not loaded, since that can run any code. Save the "
        "signals alone, as `numpy.save(path, numpy.asarray(x, float))` does"
    )
    with path.open("rb") as file:
        start = file.read(256)
    is_of_objects = start.startswith(b"\x93NUMPY") and b"'|O'" in start.partition(b"\n")[0]
    if is_of_objects or start.startswith(b"\x80"):  # A bare pickle begins so.
        raise pickled
    if not start.startswith((b"\x93NUMPY", b"PK")):
        raise UnreadableError("not a file of NumPy: it does not begin with its header")
    with library_errors("NumPy"):
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray) and loaded.dtype.names:
            return [("data", structured_to_unstructured(loaded)), ("names", loaded.dtype.names)]
        if isinstance(loaded, np.ndarray):
            return [("data", loaded)]
        with loaded, zipfile.ZipFile(path) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            variables = []
            for name in loaded.files:
                with suppress(ValueError):  # That of an array of objects.
                    variables.append((name, loaded[name]))
    if loaded.files and not any(_is_numbers(value) for _, value in variables):
        raise pickled
    return variables


def _matlab_variables(path: Path) -> list[Variable]:
    _check_size(path.stat().st_size)
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        require_library("pymatreader", "MATLAB's format 7.3")
        from pymatreader import read_mat

        with library_errors("pymatreader"):
            return list(_flattened("", read_mat(path)))
    from scipy.io import loadmat

    with library_errors("SciPy"):
        return list(_flattened("", loadmat(path, appendmat=False, simplify_cells=True)))


def _flattened(name: str, value: Any) -> Iterator[Variable]:
    """The variables within MATLAB's structures and cells. A cell of texts stays one variable."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = value.ravel().tolist()
    if isinstance(value, Mapping):
        for key, each in value.items():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}" if name else key, each)
    elif not isinstance(value, list) or all(isinstance(each, str) for each in value):
        yield name, value
    elif all(isinstance(each, Mapping) and "labels" in each for each in value):  # As EEGLAB's.
        yield f"{name}.labels", [each["labels"] for each in value]
    else:
        for number, each in enumerate(value, 1):
            yield from _flattened(f"{name}{{{number}}}", each)


def _is_called(name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.fullmatch(name.rpartition(".")[2].lower().replace("_", "")))


def _signals(variables: list[Variable], stream: int | str | None) -> Variable:
    """The variable that holds the EEG."""
    arrays = [(name, value.squeeze()) for name, value in variables if _is_numbers(value)]
    arrays = [(name, array) for name, array in arrays if max(array.shape, default=0) >= MIN_HZ]
    arrays = [(name, array) for name, array in arrays if not _is_called(name, _TIMES)]
    matrices = [(name, array) for name, array in arrays if array.ndim > 1] or arrays
    if not matrices:
        raise UnreadableError("it holds no array of real numbers that is long enough for EEG")
    usual = [(name, array) for name, array in matrices if _is_called(name, _SIGNALS)]
    if stream is None and len(usual) == 1:
        return usual[0]
    sizes = [" × ".join(map(str, array.shape)) for _, array in matrices]
    return chosen(matrices, [name for name, _ in matrices], sizes, stream)


def _stated(variables: list[Variable], pattern: re.Pattern[str], beside: str) -> list[np.ndarray]:
    """The values of this name in the signals' own structure, or if there are none, in any."""
    found = [(name, np.ravel(value)) for name, value in variables if _is_called(name, pattern)]
    structure = beside.rpartition(".")[0]
    own = [value for name, value in found if name.startswith(f"{structure}.")]
    return own or [value for _, value in found]


def _only(values: set[Any]) -> Any:
    """The value that all variables agree on, or else None."""
    return values.pop() if len(values) == 1 else None


def _texts(value: np.ndarray) -> tuple[str, ...]:
    if value.dtype.kind == "S":
        value = np.char.decode(value, "latin-1")
    return tuple(text.strip() for text in value.tolist()) if value.dtype.kind == "U" else ()


def open_array(path: Path, reading: Reading) -> LoadedFile:
    """Open a `.npy`, `.npz` or `.mat`. The longer axis of its array is the time."""
    is_matlab = path.suffix.lower() == ".mat"
    variables = _matlab_variables(path) if is_matlab else _numpy_variables(path)
    name, values = _signals(variables, reading.stream)
    if values.ndim > 2:
        raise UnreadableError(
            f"its array has {values.ndim} axes, and one recording has two. Save each recording "
            "in a file of its own, or in Python give them all to `eeg_data.from_arrays`"
        )
    values = np.atleast_2d(values)
    if values.shape[0] > values.shape[1]:
        values = values.T
    texts = map(_texts, _stated(variables, _LABELS, name))
    labels = _only({each for each in texts if len(each) == len(values)})
    rates = [each for each in _stated(variables, _RATE, name) if _is_numbers(each)]
    sfreq = _only({float(rate) for each in rates for rate in each if 0 < rate < np.inf})
    unit = _only({text for each in _stated(variables, _UNIT, name) for text in _texts(each)})
    units = [unit] * len(values) if unit else None
    file = LoadedFile(Samples(values, labels, units, sfreq), reading)
    file.options = ("stream",)
    return file
