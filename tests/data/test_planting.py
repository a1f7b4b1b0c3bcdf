from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from eeg_data import Augment, ClipDataModule, DataError, Split, load_catalogue, read_recording
from eeg_data.corpora.targets.votes import CLASSES, VOTES
from eeg_data.preprocessing.prepared import Segment
from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.signal.montages import CHAIN_PAIRS
from eeg_data.simulate.planting import clips, excerpts, patterns, votes
from eeg_data.simulate.planting.scalp import LEFT, RIGHT, Scalp, Source
from eeg_data.simulate.planting.stage import Stage
from eeg_runner.tasks import acns
from tests.helpers import noise, slow_except, write_edf

SCALP = Scalp(CHAIN_PAIRS)
LEFT_TEMPORAL, FRONTAL = Source(-1, 0, 0.3, 0.3, 0), Source(0.3, 1, 0.8, 0.5, 1)


def stage(seed, seconds=10):
    return Stage(SCALP, 64 * seconds, 64, np.random.default_rng(seed))


def background(seed, seconds=10):
    return signal.lfilter([1], [1, -0.8], noise(16, seconds, 64, seed))


def test_a_rhythm_has_its_frequency_and_discharges_their_rate():
    for seed, hz in enumerate(np.linspace(1, 3, 12)):
        whole = stage(seed, 50)
        x = patterns.rhythm(whole, FRONTAL, hz, span=(-1, 51)).signal[0]
        frequencies, power = signal.welch(x, 64, nperseg=512)
        assert frequencies[power.argmax()] == pytest.approx(hz, rel=0.2)
    rates = []
    for seed in range(20):
        pattern = patterns.periodic_discharges(stage(seed), LEFT_TEMPORAL, 1.2)
        rates.append(pattern.cycles / pattern.active.sum() * 64)
    assert np.median(rates) == pytest.approx(1.2, rel=0.1)


@pytest.mark.parametrize("seconds", slow_except([10], [10, 50]))
@pytest.mark.parametrize("name", CLASSES)
def test_most_clips_get_the_votes_of_their_class_and_have_it_in_the_middle(name, seconds):
    made = [clips.plant(stage(n, seconds), name, background(n, seconds)) for n in range(30)]
    shares = np.array([clip.votes for clip in made])
    assert np.allclose(shares.sum(1), 1) and shares.min() > 0
    assert np.mean(shares.argmax(1) == CLASSES.index(name)) >= 0.6
    assert all(np.isfinite(clip.background + clip.added).all() for clip in made)
    middle = slice(32 * (seconds - 10), 32 * (seconds + 10))
    for pattern in filter(None, (clip.pattern for clip in made)):
        assert pattern.signal[:, middle].std() > 0.4 * pattern.signal.std()


def test_votes_are_divided_at_the_borders_of_the_definitions():
    def shares(hz=1.0, cycles=10, right=0.0, size=8):
        x = np.where(SCALP.sides == LEFT, 1, right)[:, None] * np.sin(np.arange(640))
        pattern = patterns.Pattern(x, hz, cycles, np.ones(640, bool), 0.1, 0.4)
        return dict(zip(CLASSES, votes.of_discharges(pattern, size, SCALP.sides), strict=True))

    assert shares()["lpd"] > 0.9 and shares(right=1)["gpd"] > 0.9
    assert shares(hz=3.5)["seizure"] > 0.9
    assert shares(cycles=1)["other"] > 0.9 and shares(size=1)["other"] > 0.9
    assert min(shares(hz=2.5)["seizure"], shares(hz=2.5)["lpd"]) > 0.35
    assert min(shares(right=0.6)["lpd"], shares(right=0.6)["gpd"]) > 0.35


@pytest.mark.parametrize("name", ["lpd", "gpd", "lrda", "grda"])
def test_frequency_and_side_are_those_that_were_planted(name):
    errors, sides = [], []
    for seed in range(80):
        own = stage(seed)
        clip = clips.plant(own, name, background(seed))
        if clip.votes[CLASSES.index(name)] < 0.7:
            continue
        x = clip.background + clip.added
        side, _, hz = acns.describe(name, [x], TimedSignal(None, CHAIN_PAIRS, 64))
        errors.append(abs(hz - clip.pattern.hz))
        planted = {LEFT: "left", RIGHT: "right"}[own.side] if name[0] == "l" else "generalised"
        sides.append(side == planted)
    assert len(sides) > 25 and np.mean(sides) >= 0.9
    assert np.mean(np.array(errors) <= 0.5) >= 0.8  # The ACNS gives frequencies in steps of 0.5 Hz.


def test_excerpts_lie_wholly_outside_or_inside_the_events_and_span_no_gap():
    rng = np.random.default_rng(0)
    segments = [Segment(0, 400, 0.0), Segment(400, 900, 60.0)]
    prepared = SimpleNamespace(segments=segments)
    times = np.r_[np.arange(400) / 10, 60 + np.arange(500) / 10]
    for _ in range(50):
        drawn = zip(rng.integers(110, size=3), rng.integers(1, 30, 3), strict=True)
        events = [SimpleNamespace(onset=onset, end=onset + seconds) for onset, seconds in drawn]
        inside = np.array([(times >= each.onset) & (times < each.end) for each in events])
        whole = [start for start in range(851) if not 350 < start < 400]
        for runs, expected in (
            (
                excerpts.starts_without(events, prepared, 50, 10),
                {start for start in whole if not inside[:, start : start + 50].any()},
            ),
            (
                excerpts.starts_within(events, prepared, 50, 10, margin=10),
                {start for start in whole if inside[:, start + 10 : start + 40].all(1).any()},
            ),
        ):
            assert {start for first, last in runs for start in range(first, last + 1)} == expected


@pytest.fixture(scope="module")
def voted(tmp_path_factory):
    """Eight files of 30 s, whose thirds have 10, 20 and 40 µV, and four quiet ones beside them."""
    folder = tmp_path_factory.mktemp("voted")
    (folder / "clips").mkdir()
    (folder / "quiet").mkdir()
    for number in range(8):
        x = noise(seconds=30, seed=number) * np.repeat([0.5, 1, 2], 1000)
        write_edf(folder / f"clips/{number}.edf", x)
    for number in range(4):
        write_edf(folder / f"quiet/q{number}.edf", noise(seconds=60, seed=10 + number))
    table = pd.DataFrame(3 * np.eye(6, dtype=int)[np.arange(8) % 6], columns=VOTES)
    table.insert(0, "path", [f"{number}.edf" for number in range(8)])
    table.assign(patient=range(8)).to_csv(folder / "clips/votes.csv", index=False)
    return folder


def changed_table(voted, tmp_path, **columns):
    table = pd.read_csv(voted / "clips/votes.csv")
    table["path"] = [voted / "clips" / name for name in table["path"]]
    table.assign(**columns).to_csv(tmp_path / "votes.csv", index=False)
    return tmp_path / "votes.csv"


def divided(source, **options):
    data = ClipDataModule(source=source, split=Split(val=0, test=0.25), **options)
    data.divide()
    return data


def test_the_voted_seconds_begin_at_the_onset_or_lie_in_the_middle(voted, tmp_path):
    middle = divided(voted / "clips").dataset("test")[0]
    assert middle["onset_ms"] == 10_000 and middle["target"].sum() == 3
    for onset, factor in ((0, 0.5), (20, 2)):
        sample = divided(changed_table(voted, tmp_path, onset=onset)).dataset("test")[0]
        assert sample["onset_ms"] == 1000 * onset
        assert sample["x"].std() / middle["x"].std() == pytest.approx(factor, rel=0.1)
    with pytest.raises(DataError, match="no 10 s of unbroken signal from 25 s"):
        divided(changed_table(voted, tmp_path, onset=25))


@pytest.mark.parametrize("value", [-1, 0.5, "many", ""])
def test_votes_must_be_counts(voted, tmp_path, value):
    with pytest.raises(DataError, match="lpd_vote"):
        load_catalogue(changed_table(voted, tmp_path, lpd_vote=value))


def test_a_shift_moves_training_clips_only_and_stays_in_the_file(voted):
    plain, shifted = (divided(voted / "clips", augment=each) for each in ([], Augment(shift=5)))
    moves = np.subtract(*(data.training_set(0, 0).places for data in (shifted, plain)))[:, 0] / 64
    assert 1 < np.abs(moves).max() <= 5
    assert shifted.dataset("test").places == plain.dataset("test").places


def test_background_only_trains_and_its_clips_follow_from_the_seed_and_the_epoch(voted):
    options = {"background": str(voted / "quiet"), "planted_per_epoch": 20}
    data, again = (divided(voted / "clips", **options) for _ in range(2))
    assert set(data.catalogue["split"][data.catalogue["is_background"]]) == {"train"}
    assert len(data.dataset("test")) == 2
    first = data.training_set(0, 0)
    assert len(first) == len(first.targets) == 6 + 20
    assert np.array_equal(first[10]["x"], again.training_set(0, 0)[10]["x"])
    for other in (first[11], data.training_set(1, 0)[10], data.training_set(0, 1)[10]):
        assert not np.allclose(first[10]["x"], other["x"])


def test_a_tested_patient_cannot_be_background(voted, tmp_path):
    sides = ["test", "test", *["train"] * 6]
    source = changed_table(voted, tmp_path, split=sides)
    table = pd.DataFrame({"path": [voted / "quiet/q0.edf"], "patient": [0], "label": ["normal"]})
    table.to_csv(tmp_path / "labels.csv", index=False)
    with pytest.raises(DataError, match="test"):
        divided(source, background=str(tmp_path / "labels.csv"))
    with pytest.raises(DataError, match=r"data\.background"):
        divided(source, planted_per_epoch=5)


@pytest.mark.slow
def test_the_hms_layout_is_written_in_real_background(eeg, voted, tmp_path):
    options = ("--layout=hms", "--patients=9", "--background", voted / "quiet")
    assert "18 simulated rows" in eeg("simulate", "planted", *options).out
    rows = load_catalogue("planted")
    assert rows["simulated"].all() and rows["patient"].nunique() == 4
    assert np.mean(rows[VOTES].to_numpy().argmax(1) == np.arange(18) % 6) > 0.5
    assert read_recording(rows["path"][0]).signals.shape[1] == 10_000
    assert pd.read_parquet(rows["spectrogram_path"][0]).shape == (300, 401)
    assert len(load_catalogue("planted/test.csv", require_labels=False)) == 3
    eeg("simulate", "again", *options)
    assert (tmp_path / "again/train.csv").read_text() == (
        tmp_path / "planted/train.csv"
    ).read_text()
    assert "layout hms" in eeg("simulate", "other", *options[2:], code=2).err
    short = ("--background", voted / "clips/0.edf")
    assert eeg("simulate", "other", "--layout=hms", *short, code=2).err
    assert not (tmp_path / "other").exists()
