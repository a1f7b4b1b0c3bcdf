import json
import random
import re
import shlex
import warnings
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

from eeg_data import DataWarning, Recipe, load_catalogue, read_recording
from eeg_data.audit.confounds import find_confounds
from eeg_data.errors import UnreadableError
from eeg_data.preprocessing.cache import Cache
from eeg_data.reading import bids_names
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.finding import find_candidates
from eeg_data.reading.formats import open_file
from tests.formats import write_brainvision
from tests.helpers import noise, write_edf

NUMBERED = [f"EEG{number:03}" for number in range(1, 20)]
X = noise()


def put(path, *rows):
    """A file of these lines, with tabs for their spaces."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(row.replace(" ", "\t") + "\n" for row in rows))
    return path


def raw_path(root, name):
    folders = re.findall(r"(?:sub|ses)-[^_]+", name)
    return root.joinpath(*folders, "eeg", f"{name}_eeg.edf")


def tree(root, *names):
    return [put(raw_path(root, name)) for name in names]


def channels(path, names, bad=()):
    rows = [f"{name} {'bad' if name in bad else 'good'}" for name in names]
    return put(path, "name status", *rows)


def listed(source, *columns, **options):
    """These columns of the catalogue, and all that was said in reading it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = load_catalogue(source, **options)
    rows = table[list(columns)].astype(object)
    return rows.where(rows.notna(), None).values.tolist(), " ".join(str(w.message) for w in caught)


def inspected(eeg, *args):
    return json.loads(eeg("inspect", *args, "--json").out)


def as_raw(signals=X):
    return mne.io.RawArray(
        signals / 1e6, mne.create_info(list(ELECTRODES_19), 100, "eeg"), verbose=0
    )


def test_a_tree_is_read_as_mne_bids_writes_and_reads_it(tmp_path):
    paths = []
    for subject, session, task, run in [("01", "a", "rest", "01"), ("02", "b", "sleep", "02")]:
        raw = as_raw()
        raw.info["bads"] = ["T3" if subject == "01" else "O2"]
        raw.set_annotations(mne.Annotations([1, 5], [2, int(run)], ["seizure", "BAD_movement"]))
        path = mne_bids.BIDSPath(subject, session, task, "cap", run, root=tmp_path, datatype="eeg")
        options = {"allow_preload": True, "format": "EDF", "verbose": "error"}
        paths.append(mne_bids.write_raw_bids(raw, path, **options))
        write_edf(paths[-1].fpath, X)  # Without annotations, so that only the sidecars have them.
    columns = ("path", "patient", "session", "task", "acquisition", "run", "events")
    rows, _ = listed(tmp_path, *columns, events=True, event_labels=["seizure"])
    for (*facts, events), path in zip(rows, paths, strict=True):
        own = [path.task, path.acquisition, path.run]
        assert facts == [str(path.fpath), f"sub-{path.subject}", f"ses-{path.session}", *own]
        raw = mne_bids.read_raw_bids(path, verbose="error")
        seizure, bad = raw.annotations
        assert [event[:2] for event in events] == [(seizure["onset"], 1 + seizure["duration"])]
        assert open_file(path.fpath).channel_map.bad == raw.info["bads"]
        with pytest.warns(DataWarning):
            kept = read_recording(path.fpath, bad_spans="drop").signals
        assert kept.shape[1] == 100 * (10 - bad["duration"])
    assert "acq_time" not in load_catalogue(tmp_path, events=True)


@pytest.mark.parametrize("seed", range(12))
def test_the_sidecar_that_applies_is_the_one_that_mne_bids_finds(tmp_path, seed):
    rng = random.Random(seed)
    recording = write_edf(raw_path(tmp_path, "sub-1_ses-a_task-rest_run-1"))
    levels = [("", ""), ("sub-1", "sub-1_"), ("sub-1/ses-a", "sub-1_ses-a_")]
    levels.append(("sub-1/ses-a/eeg", "sub-1_ses-a_"))
    # MNE-BIDS looks in the root and in the recording's own folder.
    for (folder, prefix), bad in zip(levels[::3], ("T3", "T4"), strict=True):
        entities = rng.choice(["task-rest_", "task-rest_run-1_", "task-other_", "task-rest_run-2_"])
        channels(tmp_path / folder / f"{prefix}{entities}channels.tsv", ELECTRODES_19, [bad])
    path = mne_bids.get_bids_path_from_fname(recording)
    theirs = path.find_matching_sidecar("channels", ".tsv", on_error="ignore")
    expected = [] if theirs is None else ["T3" if Path(theirs).parent == tmp_path else "T4"]
    assert open_file(recording).channel_map.bad == expected


def test_json_is_merged_and_the_nearest_table_counts_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(bids_names, "_SETTLED_SECONDS", 0.02)
    names = [name for name in ELECTRODES_19 if name != "Cz"]
    path = write_edf(raw_path(tmp_path, "sub-1_ses-a_task-rest_run-01"), labels=names)
    put(tmp_path / "task-rest_eeg.json", '{"EEGReference": "Cz"}')
    put(tmp_path / "task-other_eeg.json", '{"EEGReference": "Pz"}')
    put(path.with_suffix(".json"), '{"RecordingDuration": 10}')
    channels(tmp_path / "channels.tsv", names, ["O1"])
    cache = Cache.of_recipe(tmp_path / "cache", Recipe(19, start=0))
    assert "O1" in cache.get(path).notes[0]
    channels(tmp_path / "sub-1/sub-1_run-1_channels.tsv", names, ["T3"])
    assert "T3" in cache.get(path).notes[0]
    monkeypatch.chdir(path.parent)
    found = open_file(path.name).channel_map
    assert (found.zero, found.bad) == ("Cz", ["T3"])
    put(tmp_path / "sub-1/ses-a/sub-1_ses-a_eeg.json", '{"EEGReference": "FCz"}')
    assert open_file(path).stated_reference == "FCz"
    put(path.with_suffix(".json"), "{")
    assert "no JSON" in open_file(path).notes[0]
    channels(tmp_path / "sub-1/sub-1_task-rest_channels.tsv", names)
    with pytest.raises(UnreadableError, match=r"both sub-1_run-1.*Remove one"):
        open_file(path)


@pytest.mark.parametrize("rename", [None, list(ELECTRODES_19)])
def test_names_and_marks_come_from_channels_tsv(tmp_path, rename):
    path = write_edf(raw_path(tmp_path, "sub-1"), X, NUMBERED)
    channels(path.with_name("sub-1_channels.tsv"), ELECTRODES_19, ["T3"])
    with pytest.warns(DataWarning) as caught:
        found = read_recording(path, rename=rename, bad_channels="missing")
    np.testing.assert_allclose(found.signals, np.delete(X, 7, axis=0), atol=0.01)
    assert any("took the electrodes' names" in str(w.message) for w in caught) == (rename is None)


def test_names_are_not_taken_where_the_order_is_in_doubt(tmp_path):
    path = write_edf(raw_path(tmp_path, "sub-1"), noise(20), ["ECG", *NUMBERED])
    for names, doubt in ((ELECTRODES_19, "19 rows for 20"), ([*ELECTRODES_19, "ECG"], "order")):
        channels(path.with_name("sub-1_channels.tsv"), names, ["T3"])
        file = open_file(path)
        assert not file.channel_map.electrodes and doubt in file.notes[0] and "T3" in file.notes[1]
    write_edf(path, X, [f"{name}-A1" for name in ELECTRODES_19])
    channels(path.with_name("sub-1_channels.tsv"), ELECTRODES_19[::-1], ["T3"])
    with pytest.warns(DataWarning, match="marked as bad.*T3"):
        np.testing.assert_allclose(read_recording(path).signals, X, atol=0.01)


@pytest.fixture
def visits(tmp_path):
    """Two people at two sessions, with a column at each level."""
    root = tmp_path / "visits"
    put(root / "participants.tsv", "participant_id age group", "sub-1 60 control", "sub-2 70 ill")
    for subject in ("sub-1", "sub-2"):
        rows = ["session_id medication age", "ses-off no n/a", "on yes 71"]
        put(root / subject / f"{subject}_sessions.tsv", *rows)
        for session in ("ses-off", "ses-on"):
            stem = f"{subject}_{session}"
            for seed, task in enumerate(("rest", "count")):
                write_edf(raw_path(root, f"{stem}_task-{task}"), seed=[seed, *stem.encode()])
            rows = [f"eeg/{stem}_task-rest_eeg.edf shut", f"eeg/{stem}_task-count_eeg.edf open"]
            put(root / subject / session / f"{stem}_scans.tsv", "filename eyes", *rows)
    return root


@pytest.mark.parametrize(
    ("column", "classes", "expected"),
    [
        ("medication", ["no", "yes"], [0, 0, 1, 1]),
        ("Eyes", ["open", "shut"], [0, 1, 0, 1]),
        ("task", ["rest", "count"], [1, 0, 1, 0]),
        ("session", ["off", "on"], [0, 0, 1, 1]),
        ("session", ["ses-on", "ses-off"], [1, 1, 0, 0]),
    ],
)
def test_any_table_or_entity_gives_labels(visits, column, classes, expected):
    rows, _ = listed(visits, "label", "age", label_column=column, classes=classes)
    assert rows[:4] == [list(each) for each in zip(expected, [60, 60, 71, 71], strict=True)]


def test_the_advice_on_columns_and_tasks_works(eeg, visits):
    assert "age, group, medication, eyes, session, task" in eeg("inspect", visits, code=2).err
    printed = " ".join(eeg("inspect", visits, "--label_column=medication").out.split())
    assert "count (4), rest (4)" in printed and "ses-off (4), ses-on (4)" in printed
    advice = shlex.split(re.search(r"--data.select '.*?'", printed)[0])
    found = inspected(eeg, visits, "--label_column=medication", *advice)
    assert (found["recordings"], found["tasks"], found["problems"]) == (4, {"count": 4}, [])


def test_a_labels_csv_at_the_root_is_used_with_what_bids_knows(eeg, visits):
    names = sorted(path.relative_to(visits) for path in visits.rglob("*.edf"))
    words = [("calm" if "rest" in name.name else "busy") + name.parts[1] for name in names]
    pd.DataFrame({"path": names, "label": words})[:-1].to_csv(visits / "labels.csv", index=False)
    put(visits / "derivatives/clean/a.edf")
    found = inspected(eeg, visits, "--select={task: rest}")
    assert found["labels"] == {"calmses-off": 2, "calmses-on": 1} and found["patients"] == 2
    left_out = [each for each in found["problems"] if each.startswith("Left out")]
    assert left_out == [f"Left out, since the table has no row for it: {names[-1].as_posix()}"]
    assert inspected(eeg, visits, "--label_column=eyes")["labels"] == {"open": 4, "shut": 4}


def test_faults_of_single_participants_cost_no_more_than_those(tmp_path):
    tree(tmp_path, *(f"sub-{name}" for name in ("001", "02", "03", "04", "05", "06", "A")))
    rows = ["sub-1 20-25 0", "02 999 1", "sub-04 5 0", "sub-04 5 1", "sub-05 5 1", "sub-05 6 1"]
    (tmp_path / "sub-07").mkdir()
    rows.append("sub-03 4 1 spare")
    put(tmp_path / "participants.tsv", "participant_id age label", *rows, "sub-06 7 nrml", "a 8 0")
    rows, said = listed(tmp_path, "patient", "age", "label")
    assert rows == [["sub-001", None, 0], ["sub-02", None, 1], ["sub-05", None, 1], ["sub-A", 8, 0]]
    for words in ("sub-1 with sub-001", "no row for sub-03", "row 2 (sub-1): the age is '20-25'"):
        assert words in said
    assert "row 8: 4 cells" in said and "empty: sub-07" in said
    assert "want of a label: sub-03, sub-04" in said and "(sub-06): the label is 'nrml'" in said


def test_an_id_that_fits_two_rows_is_not_guessed(tmp_path):
    tree(tmp_path, "sub-001", "sub-2")
    put(tmp_path / "participants.tsv", "participant_id label", "sub-1 0", "sub-01 1", "sub-2 1")
    assert listed(tmp_path, "patient")[0] == [["sub-2"]]


def test_no_table_is_needed(eeg, tmp_path):
    for run in (1, 2):
        write_edf(raw_path(tmp_path, f"sub-1_task-watch_run-{run}"), seed=run)
    found = inspected(eeg, tmp_path)
    assert (found["patients"], found["runs"], found["problems"]) == (1, {"1": 1, "2": 1}, [])
    put(tmp_path / "events.tsv", "onset duration trial_type", "2 5 seizure")
    assert inspected(eeg, tmp_path)["events"] == {"seizure": 2}
    # Training must not take a task's stimuli for labels unasked.
    rows, said = listed(tmp_path, "label")
    assert rows == [[None], [None]] and "--data.layout bids_events" in said
    put(tmp_path / "events.tsv", "path onset duration", f"{raw_path(tmp_path, 'sub-1')} 2 5")
    assert listed(tmp_path, "label")[0] == [[1]]


def test_any_column_of_events_tsv_names_the_events(eeg, tmp_path):
    for number in (1, 2):
        write_edf(raw_path(tmp_path, f"sub-{number}"), seed=number)
    first, second = (tmp_path / f"sub-{n}/eeg/sub-{n}_events.tsv" for n in (1, 2))
    put(first, "onset duration value kind", "1 2 photic n/a", "4 3 seizure focal")
    put(second, "onset duration trial_type value kind", "1 2 n/a photic n/a", "5 1 blink 7 n/a")
    command = (eeg, tmp_path, "--layout=bids_events")
    assert inspected(*command)["events"] == {"photic": 2, "seizure": 1, "blink": 1}
    found = inspected(*command, "--label_column=kind")
    assert (found["events"], found["labels"]) == ({"focal": 1}, {"normal": 1, "abnormal": 1})
    assert "It has value, kind" in eeg("inspect", *command[1:], "--label_column=x", code=2).err
    put(first, "onset duration kind", "1 2 photic")
    put(second, "onset duration trial_type", "soon 2 seizure")
    rows, said = listed(tmp_path, "patient", events=True)
    assert rows == [["sub-1"]] and "row 2: the onset" in said and "one of kind names" in said


def test_a_task_that_gives_the_label_away_is_a_set_up():
    def confounds(normal, abnormal):
        patients = enumerate([(0, tasks) for tasks in normal] + [(1, tasks) for tasks in abnormal])
        rows = [(f"p{n}", label, task) for n, (label, tasks) in patients for task in tasks]
        table = pd.DataFrame(rows, columns=["patient", "label", "task"])
        columns = ("duration", "n_channels", "sfreq", "day", "site", "source")
        return " ".join(find_confounds(table.assign(**dict.fromkeys(columns, 1))))

    assert "only one group has the task z" in confounds(["a"], ["az"])
    assert "the task alone predicts" in confounds(["a"] * 18 + ["az"] * 2, ["az"] * 18 + ["a"] * 2)
    assert not confounds(["az"] * 20, ["az"] * 19 + ["azq"])


@pytest.mark.parametrize("naming", ["bids", "neuromag"])
def test_a_split_fif_is_one_recording(tmp_path, naming):
    raw = as_raw(noise(seconds=30))
    options = {"split_size": 2**20 + 100_000, "split_naming": naming, "verbose": "error"}
    parts = raw.save(tmp_path / "sub-1_eeg.fif", **options)
    assert len(parts) > 2 and find_candidates(tmp_path) == parts[:1]
    assert open_file(parts[0]).duration == 30
    put(tmp_path / "labels.csv", "path label patient", *(f"{part.name} 0 p" for part in parts))
    rows, said = listed(tmp_path, "path")
    assert rows == [[str(parts[0])]] and "with the first part" in said


def test_files_that_only_look_like_parts_are_recordings(tmp_path):
    names = ["a_raw-1.fif", "a_raw.fif", "b_split-01_raw.fif", "b_split-02_raw.fif"]
    for name in names:
        as_raw().save(tmp_path / name, verbose="error")
    names += [put(tmp_path / name).name for name in ("c.eeg", "c.set")]
    (tmp_path / "ward").symlink_to("/not/mounted")
    assert [path.name for path in find_candidates(tmp_path)] == [*names, "ward"]


def test_files_outside_the_places_of_bids_are_named(tmp_path):
    tree(tmp_path, "sub-1")
    strays = ["extra/a.edf", "sub-1/visit2/eeg/sub-1_eeg.edf"]
    for name in (*strays, "sourcedata/b.edf"):
        put(tmp_path / name)
    assert listed(tmp_path, "path", require_labels=False)[1].endswith(f": {', '.join(strays)}")


def test_links_that_are_not_fetched(eeg, tmp_path):
    root, store = tmp_path / "clone", tmp_path / "annex"
    put(root / "participants.tsv", "participant_id label", *(f"{n} {n % 2}" for n in range(60)))
    for number in range(60):
        folder = root / f"sub-{number}/eeg"
        folder.mkdir(parents=True)
        for suffix in [("vhdr", "eeg", "vmrk"), ("set", "fdt"), ("edf",)][number % 3]:
            name = f"sub-{number}_eeg.{suffix}"
            (folder / name).symlink_to(store / name)
    for layout in ("bids", "folder"):
        printed = eeg("inspect", root, "--layout", layout).out
        assert "0 of 60" in printed and printed.count("warning") == 1
        assert "datalad get" in printed and len(printed) < 1500
    store.mkdir()
    write_brainvision(store / "sub-0_eeg.vhdr", X)
    header, samples = root / "sub-0/eeg/sub-0_eeg.vhdr", store / "sub-0_eeg.eeg"
    content = samples.read_bytes()
    samples.unlink()
    cache = Cache.of_recipe(tmp_path / "cache", Recipe(19, start=0))
    for read in (read_recording, cache.get):
        with pytest.raises(UnreadableError, match=r"its \.eeg file is a link.*datalad get"):
            read(header)
    samples.write_text("/annex/objects/MD5E-s76000--0a.eeg\n")
    with pytest.raises(UnreadableError, match=r"pointer.*datalad get"):
        read_recording(header)
    samples.write_bytes(content)
    np.testing.assert_allclose(read_recording(header).signals, X, atol=0.06)
