"""Time each piece of work beside its peer, in turns and with the same threads."""

import argparse
import os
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
from benchmarks.timing import duration, in_turns, process, replace_table, table_row
from eeg_data import Recipe, Transforms
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.signal.batched import StridedCWT, scales_for
from eeg_data.signal.features import power_and_coherence


def row(work, peer, times, more="", ratio=None):
    ratio = ratio or f"**{times[1] / times[0]:.1f}×**"
    return table_row(work, peer, *map(duration, times), ratio, more)


def start(options, folder):
    path = NoiseFiles(LABELS[:21], 256).write(folder / "short.edf", 120)
    screen = ("-m", "eeg_runner", "screen", "pretrained/seizures", path, f"--out={folder / 'out'}")
    times = in_turns(partial(process, *screen), partial(process, "-c", "import torch"), seconds=0)
    ratio = f"**{times[0] / times[1]:.1f}× as long**"
    title = "`eeg screen` of 2 minutes, whole process"
    yield row(title, "`import torch`", times, "less is better", ratio)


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
    times = min(timings, key=lambda pair: pair[1])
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


def whole(options, folder):
    corpus = NoiseFiles().corpus(folder / "corpus", 100, 22 * 60)
    threads = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS"), str(options.threads))
    timed = partial(process, env=os.environ | threads)

    def ours(name):
        os.sync()  # Or the files just written would hold up the cache's own.
        return timed(
            *("-m", "eeg_runner", "fit", "--config=pathology/eegnet", f"--data.source={corpus}"),
            *("--trainer.max_epochs=5", "--data.batch_size=16", "--data.split.val=0.2"),
            *(f"--data.cache_dir={folder / name / 'cache'}", f"--run_dir={folder / name}"),
            *(f"--data.cache_jobs={options.threads}", "--wandb.mode=disabled"),
            f"--trainer.accelerator={options.device}",
        )[0]

    before = ours("before")
    theirs = timed("-W", "ignore", "-m", "benchmarks.braindecode_pipeline", corpus, options.device)
    after = ours("after")
    times = (before + after) / 2, theirs[0]
    note = f"{before:.0f} s before the peer, {after:.0f} s after"
    yield row("100 such EDFs to 5 epochs", "braindecode", times, note)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start, edf, cwt, multitaper, whole)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, help="print these, and write nothing")
    parser.add_argument("--device", default="cpu", help="cpu or cuda")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    parser.add_argument("--seconds", type=float, default=10, help="at least, for each row (10)")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    torch.set_num_threads(options.threads)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(options.threads):
        rows = [
            line for name in options.only or parts for line in parts[name](options, Path(scratch))
        ]
    if not options.only:
        header = ["| Work | Peer | Here | Peer's | Ratio | Notes |", "|---" * 6 + "|"]
        replace_table("peers", header + rows)
