"""The kinds of label that a recording can have, and which one a catalogue holds."""

import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets.base import Target
from eeg_data.corpora.targets.classes import NamedClasses
from eeg_data.corpora.targets.numbers import Numbers
from eeg_data.corpora.targets.votes import Votes

# The first that fits is taken, and the last fits all.
_TARGETS = (Numbers(), NamedClasses(), Votes(), Target())


def target_for(labels: Labels) -> Target:
    """The kind of label that these options ask for."""
    return next(each for each in _TARGETS if each.is_asked_for(labels))


def target_of(catalogue: pd.DataFrame) -> Target:
    """The kind of label that these rows have."""
    return next(each for each in _TARGETS if each.describes(catalogue))
