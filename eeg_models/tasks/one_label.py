"""What the tasks share in which all windows of a recording learn its one label."""

from abc import abstractmethod

import numpy as np
import pandas as pd
import torch

from eeg_metrics.outputs import Outputs
from eeg_models.tasks.base import Task


class OneLabelTask(Task):
    """A recording's result is the mean of its windows', or what a bag network has pooled."""

    @abstractmethod
    def predictions(self, logits: torch.Tensor) -> np.ndarray:
        """What a model's outputs stand for, in float64, with a row for each sample."""

    def overall_loss(self, outputs: Outputs) -> float:
        if "pooled" not in outputs.extra:
            return super().overall_loss(outputs)
        # Every frame of a bag carries the bag's logits.
        firsts = [rows[0] for rows in outputs.by_recording().values()]
        return float(self.loss(outputs.extra["pooled"][firsts], outputs.target[firsts]))

    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        recordings = outputs.by_recording()
        rows = list(recordings.values())
        of_windows = self.predictions(outputs.logits)
        pooled = of_windows
        if "pooled" in outputs.extra:
            pooled = self.predictions(outputs.extra["pooled"])
        labels = outputs.target.numpy()
        onsets = outputs.onset_ms.numpy() / 1000
        columns = {
            "label": [labels[windows[0]] for windows in rows],
            **self.scorer.columns(
                [pooled[windows].mean(0) for windows in rows],
                [of_windows[windows] for windows in rows],
            ),
            "window_onsets": [onsets[windows] for windows in rows],
        }
        if "attention" in outputs.extra:
            attention = outputs.extra["attention"].double().numpy()
            columns["window_attention"] = [attention[windows] for windows in rows]
        return pd.DataFrame(columns, index=list(recordings))
