"""Large EDF files of noise, written quickly."""

import edfio
import numpy as np

from eeg_data.reading.channels import ELECTRODES_21

# TUH's 30 signals.
LABELS = [
    f"EEG {name.upper()}-REF"
    for name in (*ELECTRODES_21, "ROC", "LOC", "EKG1", "T1", "T2", "C3P", "C4P", "SP1", "SP2")
]


class NoiseFiles:
    """Files that hold the same one-second records, each in an order of its own."""

    def __init__(self, labels=LABELS, sfreq=250, records=120):
        rng = np.random.default_rng(0)
        options = {"physical_dimension": "uV", "physical_range": (-3000, 3000)}
        signals = [
            edfio.EdfSignal(rng.normal(0, 20, records * sfreq), sfreq, label=label, **options)
            for label in labels
        ]
        content, size = edfio.Edf(signals).to_bytes(), 256 * (len(labels) + 1)
        self.header = content[:size]
        self.records = np.frombuffer(content[size:], np.uint8).reshape(records, -1)

    def write(self, path, seconds, seed=0):
        order = np.random.default_rng(seed).integers(len(self.records), size=seconds)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            file.write(self.header[:236] + f"{seconds:<8}".encode() + self.header[244:])
            file.writelines(self.records[number].data for number in order)
        return path

    def corpus(self, folder, count, seconds):
        """So many files with a label table."""
        rows = ["path,label,patient"]
        for number in range(count):
            self.write(folder / (name := f"{number // 1000}/{number}.edf"), seconds, number)
            rows.append(f"{name},{number % 2},p{number}")
        (folder / "labels.csv").write_text("\n".join(rows))
        return folder
