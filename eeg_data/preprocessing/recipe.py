"""Preprocessing as a plain value."""

from dataclasses import dataclass, fields
from typing import Literal

from eeg_data.errors import DataError, check_choice, check_positive
from eeg_data.reading.channels import channel_set
from eeg_data.reading.limits import MAX_HZ
from eeg_data.reading.options import BadChannels, BadSpans, Reading, Rename
from eeg_data.reading.units import MICROVOLTS
from eeg_data.signal.montages import MONTAGES


@dataclass(frozen=True)
class Recipe:
    """How a file becomes model input. Steps run in this order; the defaults are Multi-BK-Net's.

    Args:
        channels: The set of 19 or of 21 electrodes, or a list of names.
        unit: The unit of channels whose header gives none. Null infers it where that is clear.
        interpolate: The most missing electrodes to estimate from the others, by spherical splines.
        start: Seconds to drop from the beginning.
        duration: The most seconds to keep from there. Null keeps all.
        remove_offset: Subtract each channel's median over the first 20 minutes, as DC amplifiers
            need without a high-pass.
        clip: Limit in microvolts, applied to the signal as recorded.
        notch: Mains frequency to remove, in Hz, or a list of them.
        notch_quality: The notch's frequency divided by its width.
        highpass: Lower edge of the Butterworth band-pass, in Hz.
        lowpass: Upper edge of the Butterworth band-pass, in Hz.
        filter_order: Order of both edges, or of the lower and the upper. Filtering both ways
            doubles it.
        sfreq: Sampling rate of the result.
        reference: `average` over the picked channels, or null to keep the file's own.
        montage: `double_banana`, `tcp` or a list of pairs, which then take the place of `channels`
            and `reference`; or `average`, which is the same as that reference.
        frame: Length in seconds of the frames that the next two settings judge.
        reject_above: Drop frames that exceed this many microvolts after the steps above.
        reject_flat: Drop frames in which a recorded channel spans fewer microvolts than this.
        clip_filtered: Limit in microvolts, applied to the filtered and referenced signal.
        scale: Factor from microvolts to the model's input.
        mask_missing: Blank out NaN stretches and dead electrodes. Otherwise a NaN is refused.
        least_pairs: Take a file that has only so many pairs of the montage, and blank out the
            others. Null means that it needs all.
        rename: Names for channels: a mapping from their labels, a list in the file's order, a table
            with the columns `label` and `electrode`, or one of MNE's montages.
        encoding: The code page of labels, annotations and tables that are not in Unicode.
        force_unit: The unit of all channels, whatever the header says.
        bad_channels: `missing` treats the channels that the lab has marked as bad as absent.
        mask_faults: Also blank out a channel's seconds that are saturated, mains, a test signal,
            noise or far off the others' scale, and all of a second with fewer than `least_pairs`.
        bad_spans: `drop` leaves out the time that the lab has marked as bad.
        file_sfreq: The sampling rate in Hz of tables and arrays that state none.
        stream: The name or number of the EEG among several streams of XDF, or several arrays.
        sample_bits: 16 or 32, the width of a sample in Neuroscan's files. Null infers it.
    """

    channels: int | list[str] = 21
    unit: str | None = None
    start: float = 60.0
    duration: float | None = 1200.0
    remove_offset: bool = False
    clip: float | None = 800.0
    notch: float | list[float] | None = None
    notch_quality: float = 30.0
    highpass: float | None = None
    lowpass: float | None = None
    filter_order: int | list[int] = 4
    sfreq: float = 100.0
    reference: Literal["average"] | None = "average"
    montage: str | list[str] | None = None
    frame: float = 6.0
    reject_above: float | None = None
    reject_flat: float | None = None
    clip_filtered: float | None = None
    scale: float = 1.0
    mask_missing: bool = False
    interpolate: int = 0
    least_pairs: int | None = None
    rename: Rename | None = None
    encoding: str | None = None
    force_unit: str | None = None
    bad_channels: BadChannels = "keep"
    mask_faults: bool = False
    bad_spans: BadSpans = "keep"
    file_sfreq: float | None = None
    stream: int | str | None = None
    sample_bits: int | None = None

    def __post_init__(self) -> None:
        check_choice("recipe.unit", self.unit, [None, *MICROVOLTS])
        _ = self.reading  # Making it checks its fields.
        check_choice("recipe.reference", self.reference, [None, "average"])
        if isinstance(self.montage, str):
            check_choice("recipe.montage", self.montage, [*MONTAGES, "average"])
        for pair in self.pairs:
            electrodes = pair.split("-")
            if len(electrodes) != 2 or "" in electrodes or electrodes[0] == electrodes[1]:
                raise DataError(f"recipe.montage holds {pair}, which is no pair like Fp1-F7.")
        for name, value in vars(self).items():
            values = value if isinstance(value, list) else [value]
            for each in values:
                if isinstance(each, int | float) and not isinstance(each, bool):
                    check_positive(f"recipe.{name}", each, or_zero=name in ("start", "interpolate"))
        if isinstance(self.filter_order, list) and len(self.filter_order) != 2:
            raise DataError("recipe.filter_order must be one number, or two: high-pass, low-pass.")
        if len(self.names) == 1 and self.averages:
            raise DataError("The average reference of one channel is zero: set it to null.")
        if self.highpass and self.highpass >= min(self.lowpass or self.sfreq, self.sfreq / 2):
            raise DataError(
                f"recipe.highpass is {self.highpass:g} Hz, which leaves no signal: "
                "it must be below recipe.lowpass and below half of recipe.sfreq."
            )
        if not 1 <= self.sfreq <= MAX_HZ or self.interpolate > 4:
            raise DataError(
                f"recipe.sfreq must be from 1 to {MAX_HZ} Hz, and recipe.interpolate at most 4."
            )
        if self.least_pairs and not (self.mask_missing and self.least_pairs <= len(self.pairs)):
            raise DataError(
                "recipe.least_pairs needs recipe.mask_missing, and a recipe.montage of that many "
                "pairs or more."
            )
        if self.mask_faults and not self.mask_missing:
            raise DataError("recipe.mask_faults needs recipe.mask_missing.")
        if self.frame * self.sfreq < 1:
            raise DataError(f"recipe.frame is {self.frame:g} s, which is less than one sample.")

    @property
    def reading(self) -> Reading:
        """How files are to be opened."""
        return Reading(**{field.name: getattr(self, field.name) for field in fields(Reading)})

    @property
    def notches(self) -> list[float]:
        """The frequencies to remove, in Hz."""
        if isinstance(self.notch, list):
            return self.notch
        return [self.notch] if self.notch else []

    @property
    def pairs(self) -> list[str]:
        """The pairs of a bipolar montage, and otherwise none."""
        if self.montage is None or isinstance(self.montage, str):
            return list(MONTAGES.get(str(self.montage), ()))
        return channel_set(self.montage)

    @property
    def averages(self) -> bool:
        """Whether the result has the average reference."""
        return not self.pairs and "average" in (self.reference, self.montage)

    @property
    def names(self) -> list[str]:
        """The channels of the result, in order."""
        return self.pairs or channel_set(self.channels)
