"""From sources and options to a description."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from eeg_data.corpora.catalogue import Source
from eeg_data.errors import DataWarning, listing
from eeg_runner.studies.describe.cohort import read_cohort
from eeg_runner.studies.describe.contrasts import compare_groups
from eeg_runner.studies.describe.page import Description
from eeg_runner.studies.describe.scalp import scalp_of
from eeg_runner.studies.feature_table import band_data


def describe(
    sources: Sequence[Source],
    args: Sequence[str],
    covariates: Sequence[str] | None,
    n_permutations: int,
) -> Description:
    """Read the sources under `auto`'s recipe and these options of the data, and compare groups."""
    with _noting_warnings() as remarks:
        data, choices = band_data("describe", sources, args)
    cohort = read_cohort(data, covariates)
    scalp = scalp_of(cohort.channels)
    return Description(
        name=listing(data.catalogue["source"].unique()),
        is_simulated=bool(data.catalogue["simulated"].any()),
        cohort=cohort,
        scalp=scalp,
        contrasts=compare_groups(cohort, scalp, n_permutations),
        n_permutations=n_permutations,
        choices=choices,
        remarks=remarks,
        confounds=data.confounds(),
    )


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Yield a list that gets the text of each warning about the data. They are still shown."""
    remarks: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield remarks
    finally:
        for each in caught:
            if issubclass(each.category, DataWarning):
                remarks.append(str(each.message))
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
