import mne
import numpy as np

from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.display import SFREQ, Display
from eeg_data.reading.formats import open_file
from tests.helpers import noise


def test_what_was_not_recorded_is_not_drawn():
    signals = noise(seconds=30, sfreq=200) * 1e-6
    signals[:, 2000:3000] = np.nan
    signals[ELECTRODES_19.index("T3")] = np.nan
    raw = mne.io.RawArray(signals, mne.create_info(list(ELECTRODES_19), 200, "eeg"), verbose=False)
    display = Display(open_file(raw), ELECTRODES_19, None)
    blank = np.isnan(display.read(5, 20))
    seconds = 5 + np.arange(20 * SFREQ) / SFREQ
    for channel, row in zip(display.channels, blank, strict=True):
        expected = ("T3" in channel) | ((seconds >= 10) & (seconds < 15))
        assert (row == expected).all(), channel
