"""A recording is normal or abnormal, or one of two classes that the user has named."""

from typing import Any

import pandas as pd

from eeg_data.datamodules.base import RecordingDataModule
from eeg_models import EEGModel
from eeg_models.bags import BagModel
from eeg_runner.tasks.base import TaskView, with_class_names

_OF_WINDOWS = (
    "Take the mean over a recording's windows of the softmax's last column; "
    "then divide that mean's logit by the temperature."
)
_OF_BAGS = (
    "Give all of a recording's frames as one bag. Divide the logits by the temperature, and "
    "take the softmax's last column."
)


class View(TaskView):
    """One probability for each recording, and one for each of its windows."""

    def as_catalogue(self, table: pd.DataFrame) -> pd.DataFrame:
        catalogue = super().as_catalogue(table)
        # Unnamed labels may be fractions of raters, which are no numbers of classes.
        if self.class_names == ["normal", "abnormal"]:
            return catalogue
        return with_class_names(catalogue, self.class_names)

    def export_facts(self, model: EEGModel, data: RecordingDataModule) -> dict[str, Any]:
        reads_bags = isinstance(model, BagModel)
        return {"outputs": self.class_names, "result": _OF_BAGS if reads_bags else _OF_WINDOWS}
