"""Time each piece of work beside its peer, in turns and with the same threads."""

import argparse
import os
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pywt
import torch
from threadpoolctl import threadpool_limits

import eeg_models
from benchmarks.files import LABELS, NoiseFiles
from benchmarks.timing import in_turns, process, replace_table
from eeg_data import Recipe, Transforms
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.signal.batched import StridedCWT, scales_for
from eeg_data.signal.features import power_and_coherence
from eeg_models.layers.shortcuts import without_shortcuts
from eeg_runner.inference.trained import Trained
from tests.oracles import LayeredMultiBKNet, layered_seizure_net

LONG, SHORT = (16, 21, 6000), (64, 19, 600)


class Step(NamedTuple):
    """A training step to time: the network here, its peer in braindecode, and the aims."""

    name: str
    shape: tuple[int, int, int]
    peer: str | None
    aims: str
    options: dict = {}  # noqa: RUF012
    peer_options: dict = {}  # noqa: RUF012


TCN_SIZES = {"n_blocks": 5, "n_filters": 55, "kernel_size": 16}
STEPS = [
    Step("EEGNet", SHORT, "EEGNet", "10×, 15×"),
    Step("MultiBKNet", LONG, None, "20×, 30×"),
    Step("EEGNet", LONG, "EEGNet", "12×, 18×"),
    Step("Deep4Net", LONG, "Deep4Net", "5×, 8×", {"stride_before_pool": False}),
    Step("ShallowNet", LONG, "ShallowFBCSPNet", "3×, 6×"),
    Step("TCN", LONG, "BDTCN", "1.2×, 3×", peer_options=TCN_SIZES),
]


def duration(seconds):
    if seconds < 1:
        return f"{seconds * 1e3:.{int(seconds < 0.02)}f} ms"
    return f"{seconds:.{int(seconds < 20)}f} s"


def row(work, peer, times, aims, more="", ratio=None):
    ratio = ratio or f"**{times[1] / times[0]:.1f}×**"
    line = "| " + " | ".join([work, peer, *map(duration, times), ratio, aims, more]) + " |"
    print(line, flush=True)
    return line


def step(model, x):
    model.zero_grad()
    labels = torch.arange(len(x), device=x.device) % 2
    torch.nn.functional.cross_entropy(model(x), labels).backward()


def steps(options, folder):
    import braindecode.models

    for each in STEPS:
        sizes = {"n_chans": each.shape[1], "n_times": each.shape[2], "n_outputs": 2}
        ours = getattr(eeg_models, each.name)(
            **sizes, **each.options, conv_method=options.conv_method
        )
        if each.peer:
            theirs = getattr(braindecode.models, each.peer)(**sizes, **each.peer_options)
        else:
            theirs = LayeredMultiBKNet()
        x = 20 * torch.randn(each.shape, device=options.device)
        work = (partial(step, model.to(options.device), x) for model in (ours, theirs))
        times = in_turns(*work, options.seconds)
        title = f"{each.name} step, {' × '.join(map(str, each.shape))}"
        yield row(title, "braindecode" if each.peer else "plain layers", times, each.aims)


def detector(options, folder):
    def plainly(work, *arguments):
        with without_shortcuts():
            work(*arguments)

    ours = eeg_models.SeizureNet().to(options.device)
    x = 20 * torch.randn(32, 18, 512, device=options.device)
    plain = partial(plainly, step, layered_seizure_net(ours).to(options.device), x)
    times = in_turns(partial(step, ours, x), plain, options.seconds)
    yield row("SeizureNet step, 32 × 18 × 512", "plain layers", times, "2×, 4×")

    trained = Trained(Path("pretrained/seizures"), options.device)
    member = trained.members[0]
    path = NoiseFiles(LABELS[:21], 256).write(folder / "watched.edf", 1200)
    batches = member.data.file_dataloader(preprocess(path, member.data.recipe))
    screen, screen_plainly = (
        partial(model.to(options.device).tabulate, batches, member.data.model_input)
        for model in (member.model, layered_seizure_net(member.model))
    )
    times = in_turns(screen, partial(plainly, screen_plainly), options.seconds)
    title = "SeizureNet on 20 preprocessed minutes"
    yield row(title, "plain layers", times, "2×, 4×", "as within a long recording")


def start(options, folder):
    path = NoiseFiles(LABELS[:21], 256).write(folder / "short.edf", 120)
    screen = ("-m", "eeg_runner", "screen", "pretrained/seizures", path, f"--out={folder / 'out'}")
    times = in_turns(partial(process, *screen), partial(process, "-c", "import torch"), 0)
    ratio = f"**{times[0] / times[1]:.1f}× as long**"
    title = "`eeg screen` of 2 minutes, whole process"
    yield row(title, "`import torch`", times, "2.5×, 1.5×", "less is better", ratio)


def edf(options, folder):
    path = NoiseFiles().write(folder / "one.edf", 22 * 60)

    def theirs(method):
        raw = mne.io.read_raw_edf(path, include=LABELS[:21]).crop(60, 1260, include_tmax=False)
        raw.load_data().apply_function(lambda x: x.clip(-8e-4, 8e-4), channel_wise=False)
        return raw.resample(100, method=method).set_eeg_reference()

    ours = partial(preprocess, path, Recipe())
    error = np.abs(ours().samples.T - 1e6 * theirs("polyphase").get_data())[:, 50:-50].max()
    timings = (
        in_turns(ours, partial(theirs, way), options.seconds) for way in ("polyphase", "fft")
    )
    times = min(timings, key=lambda pair: pair[1])
    yield row("22-minute EDF to the TUAB recipe", "MNE", times, "5×, 8×", f"within {error:.2f} µV")


def cwt(options, folder):
    wavelet, x = Transforms().wavelet, np.random.default_rng(0).standard_normal((16, 10_000), "f4")
    scales = scales_for(wavelet, Transforms().frequencies, 200)
    ours = partial(StridedCWT(10_000, scales, wavelet, 16), torch.tensor(x, device=options.device))

    def theirs(signals):
        return pywt.cwt(signals, scales, wavelet, method="fft")[0][..., ::16].swapaxes(0, 1)

    # Timed in float32, PyWavelets' faster form; but there it rounds its wavelet's grid too.
    exact = theirs(x.astype(float))
    error = np.abs(ours().cpu().numpy() - exact).max() / np.abs(exact).max()
    times = in_turns(ours, partial(theirs, x), options.seconds)
    yield row(
        "CWT, 16 × 10,000", "PyWavelets, FFT", times, "7×, 20×", f"within {error:.0e} of the peak"
    )


def multitaper(options, folder):
    frames = np.random.default_rng(0).standard_normal((50, 19, 600), "f4")

    def theirs():
        for frame in frames:
            mne.time_frequency.csd_array_multitaper(frame[None], 100, fmin=0.4, fmax=40.1)

    times = in_turns(partial(power_and_coherence, frames, 100), theirs, options.seconds)
    yield row("Power and coherence, 50 frames", "MNE, by frame", times, "10×, 30×")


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
    yield row("100 such EDFs to 5 epochs", "braindecode", times, "10×, 15×", note)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, detector, start, edf, cwt, multitaper, whole)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, help="print these, and write nothing")
    parser.add_argument("--device", default="cpu", help="cpu or cuda")
    parser.add_argument("--conv_method", choices=["auto", "fft", "direct"], default="auto")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    parser.add_argument("--seconds", type=float, default=10, help="the least for each row (10)")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    torch.set_num_threads(options.threads)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(options.threads):
        rows = [
            line for name in options.only or parts for line in parts[name](options, Path(scratch))
        ]
    if not options.only:
        header = ["| Work | Peer | Here | Peer's | Ratio | Least, goal | Notes |", "|---" * 7 + "|"]
        replace_table("peers", header + rows)
