"""From recordings to one spectrum, one set of band powers and one peak for each patient."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import periodogram

from eeg_data import BandFeatureDataModule
from eeg_data.audit import leaks
from eeg_data.audit.covariates import by_patient, read_covariates
from eeg_data.corpora.targets import target_of
from eeg_data.errors import DataError, listing
from eeg_data.parallel import map_files
from eeg_data.signal import bands
from eeg_data.signal.named_features import Frameset
from eeg_runner.studies.feature_table import in_microvolts

MIN_PATIENTS = 3
# Under the names that `eeg features` has for them.
MEASURES = {"power": "power", "relative_power": "relative power"}
_POSTERIOR = ("P", "O", "T5", "T6")
# In µV². Less than this in all bands together is a dead electrode.
_MIN_POWER = 1e-6


@dataclass(frozen=True)
class Cohort:
    """The patients of a source. The arrays have a row for each of `patients`.

    Attributes:
        patients: Their covariates, indexed by `patient` and `group`.
        n_recordings: How many recordings each has.
        decibels: `(patient, measure, band, channel)`: power over 1 µV², and over that of all bands.
        spectra: `(patient, frequency)`: the mean over the channels, in dB over 1 µV²/Hz.
        peaks: The frequency of the dominant rhythm in Hz, or NaN for none.
        peak_channels: The channels of which `peaks` is the median.
        left_out: The `recording`, `group` and `reason` of each that takes no part.
        notes: What is amiss with the covariates.
    """

    patients: pd.DataFrame
    n_recordings: np.ndarray
    decibels: np.ndarray
    spectra: np.ndarray
    peaks: np.ndarray
    channels: list[str]
    bands: dict[str, tuple[float, float]]
    frequencies: np.ndarray
    peak_channels: list[str]
    left_out: pd.DataFrame
    notes: list[str]

    @property
    def groups(self) -> list[str]:
        """The groups' names, in their order."""
        return list(self.patients.index.get_level_values("group").sort_values().unique())

    def is_in(self, group: str) -> np.ndarray:
        """For each patient, whether they are in this group."""
        return np.asarray(self.patients.index.get_level_values("group") == group)


class _Measured(NamedTuple):
    """One recording: `(band, channel)` power in µV², its spectrum in dB, and its peak in Hz."""

    power: np.ndarray
    spectrum: np.ndarray
    peak: float


def read_cohort(data: BandFeatureDataModule, covariates: Sequence[str] | None) -> Cohort:
    """Measure the usable recordings, and average those of each patient."""
    catalogue = data.catalogue
    if catalogue["label"].isna().all():
        raise DataError(
            "These recordings have no labels, so there are no groups to compare. Give a table "
            "with the columns path, label and patient."
        )
    read_covariates(catalogue, covariates)  # A wrong name is refused before the slow part.
    groups = target_of(catalogue).compared_groups(catalogue)
    reasons = catalogue["reason"].astype(object)
    reasons[reasons.isna() & groups.isna()] = "it has no label"

    frequencies = np.fft.rfftfreq(data.n_times, 1 / data.sfreq)
    is_shown = (frequencies >= bands.BAND_EDGES[0]) & (frequencies <= data.highest_hz)
    peak_channels = _peak_channels(data.channels)
    usable = list(catalogue.index[reasons.isna()])
    results = map_files(lambda row: _measure(data, row, peak_channels), usable, "Spectra")
    measured = dict(zip(usable, results, strict=True))
    for row, each in measured.items():
        if dead := list(np.compress(each.power.sum(0) < _MIN_POWER, data.channels)):
            reasons[row] = f"it has no signal in {listing(dead)}"

    # Copies of one signal are one patient, whatever names they go by.
    rows = catalogue.assign(patient=leaks.groups(catalogue))[reasons.isna()]
    is_in_several = groups[rows.index].groupby(rows["patient"]).transform("nunique") > 1
    reasons[rows.index[is_in_several]] = "its patient, or its signal, is in more than one group"
    rows = rows[~is_in_several]
    left_out = pd.DataFrame(
        {"recording": catalogue["recording"], "group": groups, "reason": reasons}
    ).dropna(subset="reason")
    _check_sizes(rows["patient"].groupby(groups[rows.index], observed=False).nunique(), left_out)

    values, notes = read_covariates(rows, covariates)
    # As named classes, or the halves of a number would be found anew among these rows.
    named = rows.drop(columns="target_name", errors="ignore").assign(class_name=groups)
    patients = by_patient(named, values)
    rows_of = rows.groupby("patient").groups
    own = [[measured[row] for row in rows_of[name]] for name, _ in patients.index]
    return Cohort(
        patients=patients,
        n_recordings=np.array([len(recordings) for recordings in own]),
        decibels=np.array([_mean_decibels(recordings) for recordings in own]),
        spectra=np.array([_mean_spectrum(recordings)[is_shown] for recordings in own]),
        peaks=np.array([_mean_peak(recordings) for recordings in own]),
        channels=list(data.channels),
        bands=bands.clinical_bands(data.highest_hz),
        frequencies=frequencies[is_shown],
        peak_channels=peak_channels,
        left_out=left_out,
        notes=notes,
    )


def _peak_channels(channels: Sequence[str]) -> list[str]:
    """The posterior channels, where the alpha rhythm is clearest. If there are none, all."""
    posterior = []
    for channel in channels:
        if any(name.startswith(_POSTERIOR) for name in channel.split("-")):
            posterior.append(channel)
    return posterior or list(channels)


def _measure(data: BandFeatureDataModule, row: int, peak_channels: Sequence[str]) -> _Measured:
    parts = in_microvolts(data.frames(row, overlap=True))
    power = Frameset(parts, data.channels, data.sfreq, data.highest_hz).band_powers()
    densities = np.concatenate([periodogram(part, data.sfreq, "hann")[1] for part in parts])
    spectrum = 10 * bands.log_power(np.median(densities, axis=0)).mean(0)
    peaks = pd.Series(bands.peak_frequencies(parts, data.sfreq), data.channels)
    return _Measured(power.T, spectrum, peaks[list(peak_channels)].dropna().median())


def _mean_decibels(recordings: Sequence[_Measured]) -> np.ndarray:
    power = np.array([each.power for each in recordings])
    measures = np.stack([power, power / power.sum(1, keepdims=True)], axis=1)
    return 10 * bands.log_power(measures).mean(0, dtype=float)


def _mean_spectrum(recordings: Sequence[_Measured]) -> np.ndarray:
    return np.mean([each.spectrum for each in recordings], axis=0, dtype=float)


def _mean_peak(recordings: Sequence[_Measured]) -> float:
    return pd.Series([each.peak for each in recordings]).mean()


def _check_sizes(sizes: pd.Series, left_out: pd.DataFrame) -> None:
    small = sizes[sizes < MIN_PATIENTS]
    if small.empty:
        return
    counts = listing(f"{name} has {size}" for name, size in small.items())
    message = f"Each group needs {MIN_PATIENTS} patients or more, but {counts}."
    if len(left_out):
        reasons = left_out["reason"].value_counts()
        message += f" Of the recordings, {reasons.iloc[0]} were left out since {reasons.index[0]}."
    raise DataError(
        f"{message} The groups must be different people. To leave a group out, give "
        "--data.label_map '{its name: null}', and to choose the channels, --data.recipe.channels."
    )
