import os
import subprocess
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import eeg_data.parallel
import eeg_data.preprocessing.cache
import eeg_data.preprocessing.pipeline
from eeg_data import DataError, Recipe, RecordingError
from eeg_data.datamodules import bags, hms, segments
from eeg_data.preprocessing.cache import Cache
from eeg_data.preprocessing.cache_index import INDEX
from eeg_data.preprocessing.cache_upkeep import prune
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.preprocessing.prepared import Spool, as_samples
from eeg_data.reading.channels import ELECTRODES_19, ELECTRODES_21
from eeg_data.signal import filters
from eeg_data.simulate.waves import Waves
from tests.helpers import noise, write_edf

NOTHING = Recipe(channels=19, start=0, clip=None, reference=None)


def result(path, recipe):
    prepared = preprocess(path, recipe)
    return prepared.window(0, prepared.shape[0]).T.astype(float)


def test_the_default_recipe_agrees_with_mne(tmp_path):
    times = np.arange(250 * 90) / 250
    signals = np.array([60 * np.sin(2 * np.pi * (1 + row) * times) for row in range(22)])
    signals[0] += 1500 * np.exp(-((times - 70) ** 2))
    signals[21] *= 50
    path = write_edf(tmp_path / "a.edf", signals, [*ELECTRODES_21, "ECG"], sfreq=250)
    raw = mne.io.read_raw(path, preload=True, verbose="error").pick(list(ELECTRODES_21)).crop(60)
    raw.apply_function(lambda x: x.clip(-800e-6, 800e-6))
    expected = (
        raw.set_eeg_reference(verbose="error").resample(100, npad=0, verbose="error").get_data()
        * 1e6
    )
    ours = result(path, Recipe())
    assert ours.shape == (21, 3000)
    np.testing.assert_allclose(ours[:, 50:-50], expected[:, 50:-50], atol=1.0)


@pytest.mark.parametrize(
    ("steps", "hz", "gain"),
    [
        ({"notch": 50}, 50, 0),
        ({"notch": 50}, 30, 1),
        ({"highpass": 1}, 0.2, 0),
        ({"highpass": 1, "lowpass": 20}, 8, 1),
        ({"lowpass": 20}, 20, 0.5),
        ({"lowpass": 20}, 45, 0),
        ({"sfreq": 100}, 80, 0),
    ],
)
def test_filters_pass_and_stop_without_delay(tmp_path, steps, hz, gain):
    wave = 100 * np.sin(2 * np.pi * hz * np.arange(6000) / 200)
    recipe = replace(NOTHING, **{"channels": ["Cz"], "sfreq": 200} | steps)
    out = result(write_edf(tmp_path / "a.edf", [wave], ["Cz"], sfreq=200), recipe)[0]
    middle = slice(len(out) // 4, -len(out) // 4)
    np.testing.assert_allclose(out[middle], gain * wave[:: 6000 // len(out)][middle], atol=1)


def test_frames_with_artefacts_or_a_dead_electrode_become_gaps(tmp_path):
    signals = noise(seconds=38)
    signals[3, 700] = 2000
    signals[5, 1800:2400] = 7
    recipe = replace(NOTHING, reference="average", reject_above=800, reject_flat=0.1)
    prepared = preprocess(write_edf(tmp_path / "a.edf", signals), recipe)
    assert prepared.segments == [(0, 600, 0), (600, 1200, 12), (1200, 2400, 24)]
    expected = (signals - signals.mean(0))[:, 2400:3600]
    np.testing.assert_allclose(prepared.window(1200, 1200).T, expected, atol=0.1)


def test_the_two_clips_act_before_and_after_the_reference(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    before = noise().clip(-30, 30)
    recipe = replace(NOTHING, clip=30, reference="average", clip_filtered=25)
    np.testing.assert_allclose(
        result(path, recipe), (before - before.mean(0)).clip(-25, 25), atol=0.02
    )


def test_signals_that_would_become_nonsense_are_refused(tmp_path):
    offset = write_edf(tmp_path / "dc.bdf", noise() + 20_000)
    with pytest.raises(RecordingError, match="beyond the recipe's clip"):
        preprocess(offset, replace(NOTHING, clip=800))
    assert result(offset, replace(NOTHING, highpass=0.5)).std() == pytest.approx(20, abs=1)
    assert "costs precision" in preprocess(offset, NOTHING).notes[0]
    with pytest.raises(RecordingError, match="flat"):
        preprocess(write_edf(tmp_path / "flat.edf", 0 * noise()), NOTHING)
    with pytest.raises(RecordingError, match="unit may be wrong"):
        preprocess(write_edf(tmp_path / "volts.edf", unit="V"), NOTHING)


@pytest.mark.parametrize(
    "wrong", [{"sfreq": 0}, {"clip": -1}, {"highpass": 9, "lowpass": 5}, {"unit": "kV"}]
)
def test_impossible_recipes(wrong):
    with pytest.raises(DataError, match=f"recipe.{next(iter(wrong))}"):
        Recipe(**wrong)


@pytest.fixture
def builds(monkeypatch):
    built = []
    monkeypatch.setattr(
        eeg_data.preprocessing.cache, "preprocess", lambda *a: built.append(a) or preprocess(*a)
    )
    return built


def test_the_cache_is_keyed_by_file_and_recipe(tmp_path, builds):
    path, root = write_edf(tmp_path / "data/a.edf"), tmp_path / "cache"
    entry = Cache.of_recipe(root, NOTHING).get(path)
    assert entry.samples.stat().st_size == 2 * 19 * 1000
    np.testing.assert_array_equal(entry.window(3, 50).T, result(path, NOTHING)[:, 3:53])
    Cache.of_recipe(root, replace(NOTHING, channels=list(ELECTRODES_19), sfreq=100, scale=2)).get(
        path
    )
    assert len(builds) == 1
    Cache.of_recipe(root, replace(NOTHING, lowpass=30)).get(path)
    assert len(builds) == 2

    before = path.stat()
    write_edf(path, seed=1)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Cache.of_recipe(root, NOTHING).get(path).fingerprint != entry.fingerprint
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".bin", ".json"])
def test_a_cut_off_entry_is_rebuilt(tmp_path, builds, suffix):
    path, cache = write_edf(tmp_path / "a.edf"), Cache.of_recipe(tmp_path / "cache", NOTHING)
    cache.get(path).samples.with_suffix(suffix).write_bytes(b"{")
    np.testing.assert_array_equal(cache.get(path).window(0, 1000).T, result(path, NOTHING))
    assert len(builds) == 2


@pytest.mark.slow
def test_processes_share_one_cache(tmp_path, builds):
    paths = [write_edf(tmp_path / f"{seed}.edf", seed=seed) for seed in range(12)]
    code = (
        "import sys; from pathlib import Path; from eeg_data.preprocessing.cache import *;"
        f"Cache.of_recipe(Path(sys.argv[1]), {NOTHING!r}).fill([Path(p) for p in sys.argv[2:]])"
    )
    jobs = [
        subprocess.Popen([sys.executable, "-c", code, tmp_path / "cache", *paths]) for _ in range(3)
    ]
    assert [job.wait(120) for job in jobs] == [0, 0, 0]
    for path, entry in zip(
        paths, Cache.of_recipe(tmp_path / "cache", NOTHING).fill(paths), strict=True
    ):
        np.testing.assert_array_equal(entry.window(0, 1000).T, result(path, NOTHING))
    assert not builds


def test_a_rank_builds_its_own_share_first(tmp_path, builds):
    paths = [write_edf(tmp_path / f"{seed}.edf", seed=seed) for seed in range(6)]
    Cache.of_recipe(tmp_path / "cache", NOTHING).fill(paths, jobs=1, rank=1, world_size=3)
    assert [path.stem for path, _ in builds] == list("142503")


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        (".bin", lambda b: b[:50] + bytes(4) + b[54:]),
        (".json", lambda b: b.replace(b"[0, 1000", b"[0, 900")),
        # What a power cut may leave, since this file is written without waiting for the disk.
        (".json", lambda b: b""),
        (".json", lambda b: bytes(len(b))),
        (".json", lambda b: b[:-20]),
    ],
)
def test_an_entry_that_is_damaged_within_is_rebuilt(tmp_path, builds, suffix, damage):
    path, cache = write_edf(tmp_path / "a.edf"), Cache.of_recipe(tmp_path / "cache", NOTHING)
    file = cache.get(path).samples.with_suffix(suffix)
    os.utime(file, (1, 1))  # As after copying the cache.
    assert cache.get(path) and len(builds) == 1
    file.write_bytes(damage(file.read_bytes()))
    np.testing.assert_array_equal(cache.get(path).window(0, 1000).T, result(path, NOTHING))
    assert len(builds) == 2


def test_a_file_that_changes_while_it_is_read_is_not_cached(tmp_path):
    def build(path):
        prepared = preprocess(path, NOTHING)
        write_edf(path, seed=1)
        return prepared

    with pytest.raises(RecordingError, match="changed while"):
        Cache(tmp_path / "cache", "key", build).get(write_edf(tmp_path / "a.edf"))


@given(
    st.sampled_from([64, 100, 200, 250, 256, 500, 511, 5000]),
    st.sampled_from([100, 128, 250]),
    st.integers(1, 700),
)
def test_resampling_is_scipys(sfreq, target, length):
    x = (noise(2, 7)[:, :length] + 300).astype(np.float32)
    expected = resample_poly(x.astype(float), target, sfreq, axis=1, padtype="mean")
    np.testing.assert_allclose(filters.resample(x, sfreq, target), expected, atol=2e-3)


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe(channels=19, start=7.3, duration=None, clip=100),
        replace(bags.RECIPE, highpass=0.5),
        hms.RECIPE,
        replace(segments.RECIPE, sfreq=300),
        replace(segments.RECIPE, notch=[50, 60], highpass=2, lowpass=40),
    ],
)
def test_pieces_give_what_one_piece_gives(tmp_path, monkeypatch, recipe):
    x = noise(seconds=200, sfreq=256) + np.linspace(0, 60, 200 * 256)
    x[3, 11_000:13_000], x[5, 30_000:30_100] = 0, 1500
    path = write_edf(tmp_path / "a.edf", x, sfreq=256)
    monkeypatch.setattr(eeg_data.preprocessing.pipeline, "OFFSET_SECONDS", 20)
    whole = preprocess(path, recipe)
    monkeypatch.setattr(eeg_data.preprocessing.pipeline, "PIECE_SECONDS", 31)
    monkeypatch.setattr(Spool, "MAX_BYTES", 200_000)
    pieces = preprocess(path, recipe)
    for name in ("shape", "segments", "fingerprint", "notes", "losses"):
        assert getattr(pieces, name) == getattr(whole, name)
    first, second = (each.window(0, whole.shape[0]) for each in (pieces, whole))
    np.testing.assert_allclose(first, second, rtol=1e-3, atol=1e-3)  # One step of 16 bits.
    file = pieces.samples
    del pieces
    assert not file.exists()


def test_missing_electrodes_are_refused_by_name_or_interpolated(tmp_path):
    x = Waves(np.random.default_rng(0), 10, 100).alpha(30, 10)[:19] + noise() / 20
    kept = [row for row, name in enumerate(ELECTRODES_19) if name not in ("P3", "Pz")]
    path = write_edf(tmp_path / "a.edf", x[kept], [ELECTRODES_19[row] for row in kept])
    for allowed in (0, 1):
        with pytest.raises(RecordingError, match=r"missing channels P3, Pz.*interpolate"):
            preprocess(path, replace(NOTHING, interpolate=allowed))
    recipe = replace(NOTHING, interpolate=2)
    assert preprocess(path, recipe).notes == ["interpolated P3, Pz, which the file lacks"]
    estimated = result(path, recipe)
    np.testing.assert_allclose(estimated[kept], x[kept], atol=0.05)
    assert np.corrcoef(estimated[13], x[13])[0, 1] > 0.95
    assert 0.7 < estimated[13].std() / x[13].std() < 1.3


def test_the_conversion_to_16_bits_is_numpys():
    every = np.arange(2**15 - 1024, dtype=np.uint16).view(np.float16).astype(np.float32)
    ties = (every[1:] + every[:-1]) / 2
    x = np.r_[every, ties, 100 * noise(1, 300)[0], 1e9, np.nan].astype(np.float32) * np.float32(
        [[1], [-1]]
    )
    np.testing.assert_array_equal(as_samples(x, 65504), x.clip(-65504, 65504).T.astype(np.float16))


def test_the_index_gives_the_same_entries_and_misses_no_change(tmp_path, builds, monkeypatch):
    monkeypatch.setattr(eeg_data.preprocessing.cache, "_MIN_INDEXED", 1)
    paths = [write_edf(tmp_path / f"{seed}.edf", seed=seed) for seed in range(5)]
    cache = Cache.of_recipe(tmp_path / "cache", NOTHING)
    built = cache.fill(paths)
    with monkeypatch.context() as patch:
        patch.delattr(Cache, "_load")
        assert cache.fill(paths) == [replace(each, samples=str(each.samples)) for each in built]

    before = paths[0].stat()
    write_edf(paths[0], seed=9)
    os.utime(paths[0], ns=(before.st_atime_ns, before.st_mtime_ns))
    built[1].samples.write_bytes(bytes(built[1].nbytes))
    built[2].samples.unlink()
    paths[3].unlink()
    builds.clear()
    entries = cache.fill(paths)
    assert sorted(path for path, _ in builds) == paths[:3]
    assert isinstance(entries[3], RecordingError)
    for path, entry in zip(paths[:3], entries, strict=False):
        np.testing.assert_array_equal(entry.window(0, 1000).T, result(path, NOTHING))

    index = cache.folder / INDEX
    index.write_bytes(index.read_bytes().replace(b"[0,1000,", b"[0,1001,"))
    assert [each.plain() for each in cache.fill(paths[:3])] == [e.plain() for e in entries[:3]]
    prune(tmp_path / "cache", None, dry_run=False)
    assert not index.exists()


@pytest.mark.parametrize("recipe", [Recipe(channels=19, start=0), hms.RECIPE, segments.RECIPE])
def test_the_result_does_not_depend_on_the_threads(tmp_path, monkeypatch, recipe):
    path = write_edf(tmp_path / "a.edf", noise(seconds=30, sfreq=256) + 90, sfreq=256)
    alone = preprocess(path, recipe)
    monkeypatch.setattr(eeg_data.parallel, "_MIN_VALUES", 1)
    monkeypatch.setattr(eeg_data.parallel, "_spare_threads", lambda: 3)
    shared = preprocess(path, recipe)
    assert shared.plain() == alone.plain()
    np.testing.assert_array_equal(shared.samples, alone.samples)
