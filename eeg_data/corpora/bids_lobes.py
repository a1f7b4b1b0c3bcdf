"""Channels in SzCORE's `events.tsv` that stand for a patient's lobe, and were seen by nobody.

Siena gives one lobe and side for each patient. epilepsy2bids turns these into the electrodes whose
names begin with the lobe's letter, and writes them on all of the patient's rows.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

from eeg_data.reading.recording import Event
from eeg_data.reading.text import mentions

_LOBES = (
    {"T3", "T5"},
    {"T4", "T6"},
    {"T3", "T5", "T4", "T6"},
    {"Fp1", "F3", "F7"},
    {"Fp2", "F4", "F8"},
    {"Fp1", "F3", "F7", "Fz", "Fp2", "F4", "F8"},
)


def are_guessed(
    files: Iterable[Path], patients: Iterable[str], events: Iterable[Sequence[Event]]
) -> bool:
    """Whether all files are in SzCORE's format, and each patient's rows all name the same lobe.

    Args:
        files: Each recording's `events.tsv`.
        patients: Each recording's patient.
        events: Each recording's events, with those of background.
    """
    lobe_of: dict[str, set[str]] = {}
    for patient, own_events in zip(patients, events, strict=True):
        for event in own_events:
            channels = set(event.channels)
            lobe = lobe_of.setdefault(patient, channels)
            if channels != lobe or lobe not in _LOBES:
                return False
    return bool(lobe_of) and all(mentions(file, "recordingduration") for file in files)
