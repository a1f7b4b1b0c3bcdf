"""Sleep-EDF, which keeps a recording's sleep stages in a second EDF of annotations alone."""

import os
import re
import warnings
from datetime import datetime
from itertools import islice
from pathlib import Path

from eeg_data.errors import UnreadableError
from eeg_data.reading.edf import EdfFile
from eeg_data.reading.libraries import library_errors
from eeg_data.reading.limits import SECONDS_A_DAY
from eeg_data.reading.options import Reading
from eeg_data.reading.recording import Annotation

PSG = "-psg.edf"
HYPNOGRAM = "-hypnogram.edf"
# In Sleep-EDF's own names the eighth character differs: a hypnogram has its scorer's letter there.
_SLEEP_EDF = re.compile(r"(?i)s[ct][47]\d{3}[a-z]\w")


def of_same_night(path: Path, ending: str) -> list[Path]:
    """The recordings (`PSG`) or the hypnograms (`HYPNOGRAM`) that belong with this file."""
    stem = path.name.rpartition("-")[0]
    if _SLEEP_EDF.fullmatch(stem):
        alike = path.parent.glob(f"{stem[:-1]}?-*")
        return [each for each in alike if each.name[len(stem) :].lower() == ending]
    word = ending.removesuffix(".edf")
    spellings = (word, word.title(), word.upper())
    named = (path.with_name(stem + each + path.suffix) for each in spellings)
    return list(islice(filter(os.path.lexists, named), 1))


def is_of_a_recording(path: Path) -> bool:
    """Whether this is a hypnogram that is read with the recording beside it."""
    return path.name.lower().endswith(HYPNOGRAM) and bool(of_same_night(path, PSG))


class PsgFile(EdfFile):
    """A `NAME-PSG.edf`, whose annotations include those of its `NAME-Hypnogram.edf`."""

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        self._stages: list[Annotation] = []
        hypnograms = of_same_night(path, HYPNOGRAM)
        if len(hypnograms) > 1:
            raise UnreadableError(f"{len(hypnograms)} hypnograms fit its name. Keep one beside it")
        if hypnograms:
            self._stages = self._read_stages(hypnograms[0])

    def _read_stages(self, hypnogram: Path) -> list[Annotation]:
        import edfio

        try:
            with library_errors("edfio"), warnings.catch_warnings(action="ignore"):
                edf = edfio.read_edf(hypnogram)
                stages = edf.annotations
                delay = self._seconds_until(datetime.combine(datetime.min, edf.starttime))
        except UnreadableError:
            raise UnreadableError("its hypnogram is no whole EDF+. Replace or remove it") from None
        if abs(delay) >= 1:
            self.notes.append(f"its hypnogram starts {delay:g} s after it, and is moved by that")
        return [Annotation(at + delay, seconds or 0.0, text) for at, seconds, text in stages]

    def _seconds_until(self, time: datetime) -> float:
        """From its start to the nearest such time of day. Dates are often blanked in one file."""
        started = self.time_of_day()
        if started is None:
            return 0.0
        half_a_day = SECONDS_A_DAY / 2
        seconds = (time - datetime.combine(datetime.min, started.time())).total_seconds()
        return (seconds + half_a_day) % SECONDS_A_DAY - half_a_day

    def annotations(self) -> list[Annotation]:
        return sorted([*super().annotations(), *self._stages])
