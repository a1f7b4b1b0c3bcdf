import pytest

from eeg_data.corpora.catalogue import load_catalogue
from eeg_data.errors import DataError, DataWarning
from tests.helpers import noise
from tests.szcore_corpus import write_recording, write_root


def corpus(root, *channels):
    """Two recordings of one patient, the second without a seizure, and one of another."""
    write_root(root)
    write_recording(root, "00", 1, noise(), [(2, 5)], channels[0])
    write_recording(root, "00", 2, noise(), [], channels[1])
    write_recording(root, "01", 1, noise(), [(1, 3)], channels[2])
    return root


def channels_in(root):
    catalogue = load_catalogue(root, events=True)
    return [",".join(event.channels) for events in catalogue["events"] for event in events]


def test_without_rows_of_participants_the_folders_are_the_patients(tmp_path):
    catalogue = load_catalogue(corpus(tmp_path, "n/a", "n/a", "n/a"), events=True)
    assert catalogue["patient"].tolist() == ["sub-00", "sub-00", "sub-01"]
    assert catalogue["label"].tolist() == [1, 0, 1] and catalogue["age"].isna().all()
    with pytest.raises(DataError, match="bids_events"):
        load_catalogue(tmp_path)
    with pytest.raises(DataError, match="no row for sub-00, sub-01"):
        load_catalogue(tmp_path, label_column="sex")


@pytest.mark.parametrize("lobe", ["T3,T5,T4,T6", "Fp1,F3,F7", "Fp1,F3,F7,Fz,Fp2,F4,F8"])
def test_a_patients_lobe_is_no_label_by_electrode(tmp_path, lobe):
    with pytest.warns(DataWarning, match="whole head"):
        assert channels_in(corpus(tmp_path, "T4,T6", "T4,T6", lobe)) == ["", ""]


@pytest.mark.parametrize(
    "channels",
    [("T4,T6", "n/a", "T3,T5"), ("T4,T6", "T3,T5", "T3,T5"), ("T4,T6", "T4,T6", "F7,T3")],
)
def test_channels_that_were_marked_for_each_event_are_kept(tmp_path, channels):
    assert channels_in(corpus(tmp_path, *channels)) == [channels[0], channels[2]]


def test_lobes_in_another_format_are_kept(tmp_path):
    for file in corpus(tmp_path, "T4,T6", "T4,T6", "T3,T5").rglob("*_events.tsv"):
        file.write_text(file.read_text().replace("recordingDuration", "length"))
    assert channels_in(tmp_path) == ["T4,T6", "T3,T5"]
