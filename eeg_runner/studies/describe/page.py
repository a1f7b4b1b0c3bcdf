"""The files of a description, and the page that shows them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eeg_data.audit.covariates import balance_note, balance_table
from eeg_data.errors import listing
from eeg_data.reading.tables import write_csv
from eeg_metrics.group_differences import CLUSTER_FORMING_P
from eeg_runner.reports.page import write_page
from eeg_runner.reports.plots import render
from eeg_runner.reports.publication import ONE_COLUMN, save_figure, save_table
from eeg_runner.reports.section import Section
from eeg_runner.studies.auto.choices import Choices
from eeg_runner.studies.describe import figures, tables
from eeg_runner.studies.describe.cohort import MEASURES, Cohort
from eeg_runner.studies.describe.contrasts import LEVEL, Contrast
from eeg_runner.studies.describe.scalp import Scalp

PAGE = "report.html"
_MAX_LISTED = 10


@dataclass(frozen=True)
class Description:
    """All that `eeg describe` has found.

    Attributes:
        name: That of the source.
        remarks: The warnings from reading it.
        confounds: A sentence for each property of the headers that predicts the label.
    """

    name: str
    is_simulated: bool
    cohort: Cohort
    scalp: Scalp
    contrasts: list[Contrast]
    n_permutations: int
    choices: Choices
    remarks: list[str]
    confounds: list[str]

    def threats(self) -> list[str]:
        """What a reader must know before believing the findings."""
        found = []
        for contrast in self.contrasts:
            if obstacle := contrast.design.obstacle:
                found.append(
                    f"{contrast.name}: {obstacle}, so the effects of the group and of the "
                    "covariates cannot be told apart. No adjusted result is given, and its "
                    "differences may be due to either."
                )
        found += [f"{each[0].upper()}{each[1:]}." for each in self.confounds]
        found += self.cohort.notes
        if n_left_out := len(self.cohort.left_out):
            found.append(f"Recordings left out: {n_left_out}. left_out.csv says why.")
        return found

    def findings(self) -> Section:
        """For each contrast, the bands with a significant cluster, and the shift of the peak."""
        clusters = tables.cluster_table(self.cohort, self.contrasts)
        clusters = clusters[clusters["significant"].astype(bool)]
        rows = []
        for contrast in self.contrasts:
            own = clusters[clusters["contrast"] == contrast.name]
            row = [contrast.name, *(_bands_of(own[own["measure"] == each]) for each in MEASURES)]
            rows.append([*row, _peak_text(contrast), _adjustment(contrast)])
        text = (
            f"The bands with a cluster at p ≤ {LEVEL}, corrected for all bands, channels and "
            "contrasts together. The peak's difference has a 95% interval."
        )
        header = ["", "Power", "Relative power", "Peak alpha frequency", "Adjusted for"]
        simulated = " of simulated data" if self.is_simulated else ""
        return Section(f"Differences between the groups{simulated}", text, header, rows)

    def participants(self) -> Section:
        """The table of participants."""
        patients = self.cohort.patients
        text = f"{self.cohort.n_recordings.sum()} recordings of {len(patients)} patients."
        if len(patients.columns):
            text += f" {balance_note(patients)}"
        return Section("Participants", text, *balance_table(patients))


class _Picture(NamedTuple):
    """A figure under its files' name, with its caption and the tables that hold its numbers."""

    name: str
    axes: Axes
    caption: str
    numbers: tuple[str, ...]


def _bands_of(clusters: pd.DataFrame) -> str:
    found = dict.fromkeys(clusters["direction"] + " " + clusters["band"]) if len(clusters) else ()
    return ", ".join(found) or "none found"


def _peak_text(contrast: Contrast) -> str:
    if contrast.peak is None:
        return "too few have a peak"
    difference, low, high, _, p = map(float, contrast.peak)
    p_text = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    text = f"{difference:+.2f} Hz [{low:.2f}, {high:.2f}], {p_text}"
    if contrast.peak_design and contrast.peak_design.obstacle:
        text += ", not adjusted"
    return text


def _adjustment(contrast: Contrast) -> str:
    design = contrast.design
    covariates = ", ".join(design.adjusted_for) or "nothing"
    if design.obstacle:
        covariates += f": {design.obstacle}"
    return f"{covariates} ({len(design.rows)} patients)"


def write_description(out: Path, found: Description) -> None:
    """Write the tables, the figures and the page."""
    cohort = found.cohort
    participants = found.participants()
    table = pd.DataFrame(participants.rows, columns=participants.header)
    save_table(table, out / "participants", "Participants.")
    numbers = {
        "left_out": _left_out(cohort.left_out, found.remarks),
        "patients": tables.patient_table(cohort),
        "spectra": tables.spectrum_table(cohort),
        "band_power": tables.power_table(cohort),
        "differences": tables.difference_table(cohort, found.contrasts),
        "clusters": tables.cluster_table(cohort, found.contrasts),
        "peak_frequency": tables.peak_table(cohort),
        "peak_differences": tables.peak_difference_table(found.contrasts),
        "choices": found.choices.table(),
    }
    for name, table in numbers.items():
        write_csv(out / f"{name}.csv", table)

    shown = []
    with mpl.rc_context(figures.STYLE):  # type: ignore[arg-type]
        for picture in _pictures(found, numbers):
            figure = picture.axes.get_figure(root=True)
            assert isinstance(figure, Figure)
            save_figure(figure, out / picture.name, figure.get_figwidth())
            shown.append((picture, render(picture.axes), figure.get_figwidth() > ONE_COLUMN))
    write_page(
        out / PAGE,
        "description.html",
        found=found,
        pictures=shown,
        left_out=cohort.left_out.astype(object).fillna("").to_numpy()[:_MAX_LISTED].tolist(),
        unmapped=listing(_unmapped(cohort.channels, found.scalp)),
        forming_p=CLUSTER_FORMING_P,
    )


def _left_out(recordings: pd.DataFrame, remarks: Sequence[str]) -> pd.DataFrame:
    """With a row for each set of files that never reached the catalogue, as reading told of it."""
    sets = pd.DataFrame({"reason": [each for each in remarks if each.startswith("Left out")]})
    return pd.concat([recordings.astype(object), sets.astype(object)], ignore_index=True)


def _unmapped(channels: Sequence[str], scalp: Scalp) -> list[str]:
    return [name for index, name in enumerate(channels) if index not in scalp.mapped]


def _pictures(found: Description, numbers: dict[str, pd.DataFrame]) -> Iterator[_Picture]:
    bands, scalp = found.cohort.bands, found.scalp
    peak_channels = listing(found.cohort.peak_channels)
    yield _Picture(
        "spectra",
        figures.spectrum_figure(numbers["spectra"], bands),
        "Each group's spectrum over all channels, with a 95% interval over patients. Not adjusted.",
        ("spectra",),
    )
    yield _Picture(
        "peak_frequency",
        figures.peak_figure(numbers["patients"], numbers["peak_frequency"]),
        f"Each patient's most prominent peak from 5 to 14 Hz at {peak_channels}, "
        "and the group's mean with its 95% interval. Not adjusted.",
        ("patients", "peak_frequency", "peak_differences"),
    )
    if not len(scalp.mapped):
        return
    for measure, words in MEASURES.items():
        yield _Picture(
            measure,
            figures.power_maps(numbers["band_power"], measure, bands, scalp),
            f"Each group's {words}, as the geometric mean over patients. Not adjusted.",
            ("band_power",),
        )
        yield _Picture(
            f"{measure}_differences",
            figures.difference_maps(numbers["differences"], measure, bands, scalp),
            f"Differences in {words}: +3 dB is twice as much. White dots mark the channels of "
            "significant clusters.",
            ("differences", "clusters"),
        )
