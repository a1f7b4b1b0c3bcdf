import numpy as np
import pandas as pd
import pytest

from eeg_data.audit.quality import FAULTS, assess
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.formats import open_file
from eeg_data.reading.read import Reader
from tests.helpers import noise, write_edf

NOISY = FAULTS.index("noisy")


@pytest.mark.parametrize(("rhythm", "usable"), [(0, False), (300, True)])
def test_fast_activity_is_noise_only_without_a_rhythm_above_it(tmp_path, rhythm, usable):
    phases = np.linspace(0, 2 * np.pi, 19, endpoint=False)[:, None]
    wave = np.sin(2 * np.pi * 4 * np.arange(2560) / 256 + phases)
    file = write_edf(tmp_path / "a.edf", 8 * noise(sfreq=256) + rhythm * wave, sfreq=256)
    quality = assess(Reader(open_file(file), ELECTRODES_19))
    assert quality.usable == usable
    assert quality.shares[:, NOISY].mean() == pytest.approx(0.0 if usable else 1.0, abs=0.1)


def test_no_real_seizure_is_unusable(real_data):
    seizures = pd.read_csv(real_data / "seizures/events.csv").dropna(subset="duration")
    usable, mostly_noisy = [], 0
    for seizure in seizures.itertuples():
        file = open_file(real_data / "seizures" / seizure.path)
        quality = assess(Reader(file, file.channel_map.pairs, seizure.onset, seizure.duration))
        usable.append(quality.usable)
        mostly_noisy += quality.shares[:, NOISY].max() > 0.5
    assert len(usable) == 130 and min(usable) > 0.5
    assert mostly_noisy <= 3
