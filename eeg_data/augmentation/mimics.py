"""Harmless rhythms and artefacts, planted into segments that have no event."""

import numpy as np
import torch

from eeg_data.augmentation.base import SignalBatch, SignalInfo, Sometimes
from eeg_data.errors import DataError
from eeg_data.simulate.planting.mimics import with_mimic
from eeg_data.simulate.planting.scalp import Scalp
from eeg_data.simulate.planting.stage import Stage


class PlantedMimics(Sometimes):
    """Add something that looks like a seizure and is none, and keep the label. For segments.

    It is large alpha or mu, spindles, slowing, rhythmic delta, chewing, a faulty electrode or a
    test signal. The channels must be of the 10-20 system. It runs on the CPU: a GPU waits for it.

    Args:
        probability: That of each segment without an event.
    """

    def check(self, info: SignalInfo) -> None:
        if not info.labels_channels:
            raise DataError("it is for the electrodes/ experiments only.")
        Scalp(info.channels)

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        is_chosen = ~batch.target.any(1).cpu() & (torch.rand(len(batch.x)) < self.probability)
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        if not is_chosen.any():
            return batch
        scalp = Scalp(batch.info.channels)
        n_times = batch.x.shape[-1]
        sfreq = batch.info.sfreq
        planted = []
        for background in batch.x[is_chosen].cpu().double().numpy():
            stage = Stage(scalp, n_times, sfreq, rng, judged=n_times / sfreq)
            planted.append(with_mimic(stage, background))
        batch.x = batch.x.clone()
        batch.x[is_chosen] = torch.from_numpy(np.stack(planted)).float().to(batch.x)
        return batch
