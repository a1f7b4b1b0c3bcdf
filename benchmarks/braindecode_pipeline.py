"""braindecode's usual way from a label table to a trained EEGNet: the peer of `eeg fit`."""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import torch
from braindecode import EEGClassifier
from braindecode.datasets import BaseConcatDataset, RawDataset
from braindecode.models import EEGNet
from braindecode.preprocessing import Preprocessor, create_fixed_length_windows, preprocess
from skorch.helper import predefined_split

from benchmarks.files import LABELS

folder, device = Path(sys.argv[1]), sys.argv[2]
mne.set_log_level("error")
table = pd.read_csv(folder / "labels.csv")
recordings = BaseConcatDataset(
    [
        RawDataset(
            mne.io.read_raw_edf(folder / path, include=LABELS[:21]).crop(
                60, 1260, include_tmax=False
            ),
            {"label": label},
            target_name="label",
        )
        for path, label in table[["path", "label"]].to_numpy()
    ]
)
steps = [
    Preprocessor(lambda x: np.clip(x * 1e6, -800, 800)),
    Preprocessor("resample", sfreq=100, method="polyphase"),
    Preprocessor("set_eeg_reference", ref_channels="average"),
]
preprocess(recordings, steps, n_jobs=torch.get_num_threads())
windows = create_fixed_length_windows(
    recordings,
    window_size_samples=6000,
    window_stride_samples=6000,
    drop_last_window=True,
    preload=True,
)
parts = np.split(np.arange(len(table)), [len(table) * 64 // 100, len(table) * 80 // 100])
train, val, test = windows.split([part.tolist() for part in parts]).values()
classifier = EEGClassifier(
    EEGNet(n_chans=21, n_outputs=2, n_times=6000),
    optimizer=torch.optim.AdamW,
    train_split=predefined_split(val),
    batch_size=16,
    classes=[0, 1],
    device=device,
    verbose=0,
)
classifier.fit(train, y=None, epochs=5)
print(len(classifier.predict_proba(test)))
