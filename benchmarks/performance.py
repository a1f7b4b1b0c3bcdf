"""Time each piece of work beside its peer, in turns and with the same threads."""

import argparse
import statistics
import tempfile
import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pywt
import torch
from threadpoolctl import threadpool_limits

from benchmarks.files import LABELS, NoiseFiles
from benchmarks.pages import write_table
from benchmarks.timing import duration, in_turns, ratio
from eeg_data import Recipe, Transforms
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.signal.batched import StridedCWT, scales_for
from eeg_data.signal.features import power_and_coherence
from eeg_runner.commands.memory import keep_freed_memory


def row(work, peer, times, note=""):
    ours, theirs = times
    return [work, peer, duration(ours), duration(theirs), ratio(theirs, ours), note]


def edf(options, folder):
    path = NoiseFiles().write(folder / "one.edf", 22 * 60)

    def theirs(method):
        raw = mne.io.read_raw_edf(path, include=LABELS[:21]).crop(60, 1260, include_tmax=False)
        raw.load_data().apply_function(lambda x: x.clip(-8e-4, 8e-4), channel_wise=False)
        return raw.resample(100, method=method).set_eeg_reference()

    ours = partial(preprocess, path, Recipe())
    error = np.abs(ours().samples.T - 1e6 * theirs("polyphase").get_data())[:, 50:-50].max()
    timings = (
        in_turns(ours, partial(theirs, way), seconds=options.seconds)
        for way in ("polyphase", "fft")
    )
    times = min(timings, key=lambda pair: statistics.median(pair[1]))
    yield row("22-minute EDF to the TUAB recipe", "MNE", times, f"within {error:.2f} µV")


def cwt(options, folder):
    wavelet, x = Transforms().wavelet, np.random.default_rng(0).standard_normal((16, 10_000), "f4")
    scales = scales_for(wavelet, Transforms().frequencies, 200)
    ours = partial(StridedCWT(10_000, scales, wavelet, 16), torch.tensor(x, device=options.device))

    def theirs(signals):
        return pywt.cwt(signals, scales, wavelet, method="fft")[0][..., ::16].swapaxes(0, 1)

    # Timed in float32, PyWavelets' faster form; but there it rounds its wavelet's grid too.
    exact = theirs(x.astype(float))
    error = np.abs(ours().cpu().numpy() - exact).max() / np.abs(exact).max()
    times = in_turns(ours, partial(theirs, x), seconds=options.seconds)
    yield row("CWT, 16 × 10,000", "PyWavelets, FFT", times, f"within {error:.0e} of the peak")


def multitaper(options, folder):
    frames = np.random.default_rng(0).standard_normal((50, 19, 600), "f4")

    def theirs():
        for frame in frames:
            mne.time_frequency.csd_array_multitaper(frame[None], 100, fmin=0.4, fmax=40.1)

    times = in_turns(partial(power_and_coherence, frames, 100), theirs, seconds=options.seconds)
    yield row("Power and coherence, 50 frames", "MNE, by frame", times)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (edf, cwt, multitaper)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, help="print these, and write nothing")
    parser.add_argument("--device", default="cpu", help="cpu or cuda")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    parser.add_argument("--seconds", type=float, default=10, help="at least, for each row (10)")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    keep_freed_memory()
    torch.set_num_threads(options.threads)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(options.threads):
        rows = [
            line for name in options.only or parts for line in parts[name](options, Path(scratch))
        ]
    header = ["Work", "Peer", "Here", "Peer's", "Ratio", "Notes"]
    write_table("peers", header, rows, not options.only and options.device == "cpu")
