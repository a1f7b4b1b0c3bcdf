"""A classifier of harmful brain activity on the real clips of intensive care, and of health.

DATA is the folder that docs/contributing.md describes. The healthy adults are those that
scripts/build_icu_classifier.py keeps out of training.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import eeg_runner
from benchmarks.pages import write_table
from eeg_data.corpora.targets.votes import CLASSES, VOTES
from eeg_data.datamodules.clips import RECIPE
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.simulate.planting.clips import plant
from eeg_data.simulate.planting.scalp import LEFT, Scalp
from eeg_data.simulate.planting.stage import Stage
from eeg_metrics.base import beside_intervals
from eeg_metrics.intervals import PatientDraws
from eeg_metrics.multiclass import class_ends, class_scores
from eeg_metrics.scorers import VoteScorer
from eeg_runner.reports.text import with_interval
from eeg_runner.tasks import acns
from scripts.build_icu_classifier import RESTING, resting

PATTERNS = CLASSES[1:5]
# Among the 106,519 rows of the competition's table, as the share of votes.
PRIOR = [0.208, 0.132, 0.129, 0.139, 0.180, 0.212]


def middles(screener, files):
    """`(file, class)`: the probabilities of each file's middle window."""
    windows = [screener.score(file).windows[CLASSES].to_numpy() for file in files]
    return np.array([each[len(each) // 2] for each in windows])


def named_clips(screener, data):
    """The scores on the examples, with intervals, and the correct ones of each class."""
    files = sorted((data / "icu-examples").glob("*.edf"))
    truth = np.array([CLASSES.index(file.name.partition("_")[0]) for file in files])
    found = middles(screener, files)
    draws = PatientDraws(pd.Series([file.name for file in files]))
    scores = class_scores(truth, found, np.ones((1, len(files))))
    bounds = class_ends(draws, np.arange(len(files)), truth, found)
    values, ends = {"accuracy": scores.accuracy[0]}, {"accuracy": bounds.accuracy}
    for name, own, its_ends in zip(CLASSES, scores.by_class, bounds.by_class, strict=True):
        values[name], ends[name] = own["auroc"][0], its_ends["auroc"]
    values["four"] = np.mean([values[name] for name in PATTERNS])
    ends["four"] = type(bounds.accuracy)(*np.mean([ends[name] for name in PATTERNS], axis=0))
    figures = beside_intervals(values, ends, len(files))
    hits = truth[found.argmax(1) == truth]
    return figures, {name: int((hits == number).sum()) for number, name in enumerate(CLASSES)}


def examples(screener, data):
    figures, hits = named_clips(screener, data)
    rows = {"Mean AUROC of LPD, GPD, LRDA and GRDA, on the 24": with_interval(figures, "four")}
    for name in CLASSES:
        title = name.upper() if name in PATTERNS else name
        auroc = with_interval(figures, name)
        rows[f"… AUROC of {title}; its clips that are named correctly"] = f"{auroc}; {hits[name]}"
    share = with_interval(figures, "accuracy")
    return rows | {"Named correctly, among six classes": f"{sum(hits.values())} of 24: {share}"}


def against_votes(files, votes, found):
    """The KL of these probabilities, and that of the competition's class shares."""
    table = pd.DataFrame({"patient": map(str, files), "votes": list(votes)})
    table = table.assign(class_probabilities=list(found), class_prior=[PRIOR] * len(table))
    figures = VoteScorer().with_intervals(table)
    return f"{with_interval(figures, 'kl')}; {figures['prior_kl']:.3f}"


def voted_clips(screener, data):
    table = pd.read_csv(data / "icu/votes.csv")
    files = [data / "icu" / name for name in table["path"]]
    row = pd.read_csv(data / "hms/train.csv")
    file = data / f"hms/train_eegs/{row['eeg_id'][0]}.parquet"
    of_row = screener.score(file).windows.set_index("onset").loc[[20], CLASSES].to_numpy()
    on_clips = against_votes(files, table[VOTES].to_numpy(), middles(screener, files))
    on_row = against_votes([file], row[VOTES].to_numpy(), of_row)
    return {
        "KL from the votes on the 20; that of the competition's class shares": on_clips,
        "… on the one row of the competition, a seizure": on_row,
        "… which it names": CLASSES[of_row.argmax()],
    }


def healthy(screener, data):
    sets = {f"healthy adults of `{name}`": resting(data, name)[1]["path"] for name in RESTING}
    sets["adolescents"] = sorted((data / "adolescents").glob("*.edf"))
    sets["children of `adhd`"] = sorted((data / "adhd").glob("*.edf"))[::3]
    rows = {}
    for name, files in sets.items():
        called = [screener.score(file).windows[CLASSES].idxmax(axis=1) for file in files]
        counts = np.array([[(each == "other").sum(), len(each)] for each in called])
        draws = PatientDraws(pd.Series(map(str, files)))
        ends = {"share": draws.ends(draws.share(*counts.T))}
        figures = beside_intervals(
            {"share": counts[:, 0].sum() / counts[:, 1].sum()}, ends, len(files)
        )
        title = f"Share called `other`, of {counts[:, 1].sum()} windows of {len(files)} {name}"
        rows[title] = with_interval(figures, "share")
    return rows


def measures(screener, data):
    """The side and the frequency of 400 clear patterns, planted in the healthy adults."""
    files = [file for name in RESTING for file in resting(data, name)[1]["path"]]
    signals = [
        TimedSignal(preprocess(Path(file), RECIPE), RECIPE.names, RECIPE.sfreq) for file in files
    ]
    rng = np.random.default_rng(0)
    rows = []
    for name in PATTERNS:
        found = []
        while len(found) < 100:
            signal = signals[rng.integers(len(signals))]
            real = np.nan_to_num(signal.read(rng.uniform(0, signal.end - 10), 10))
            stage = Stage(Scalp(signal.channels), real.shape[1], signal.sfreq, rng)
            clip = plant(stage, name, real)
            if clip.votes[CLASSES.index(name)] > 0.5:
                side, _, hz = acns.describe(name, [clip.background + clip.added], signal)
                is_left = stage.side == LEFT
                found.append((abs(hz - clip.pattern.hz) <= 0.5, (side == "left") == is_left))
        hz, side = np.mean(found, axis=0)
        rows.append([name.upper(), f"{hz:.0%}", f"{side:.0%}" if name.startswith("l") else ""])
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--run", help="score this run, and write nothing")
    options = parser.parse_args()
    screener = eeg_runner.load_run(options.run or "pretrained/icu")
    real = {}
    for part in (examples, voted_clips, healthy):
        real |= part(screener, options.data)
    write_table("icu", ["Real", "[`pretrained/icu`](icu.md)"], real.items(), not options.run)
    header = ["Simulated", "Frequency within 0.5 Hz", "Side named correctly"]
    write_table("icu measures", header, measures(screener, options.data), not options.run)
