import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn import metrics

from eeg_metrics.calibration import fit_temperature
from eeg_metrics.comparison import Resampled, paired_bootstrap
from eeg_metrics.scorers import ClassScorer
from eeg_runner.runs.records import RunInfo

NAMES = ["HC", "AD", "FTD"]
SCORER = ClassScorer(NAMES)


def predictions(seed=0, counts=(30, 18, 9), signal=0.7):
    rng = np.random.default_rng(seed)
    labels = np.repeat(range(3), counts)
    windows = []
    for number, label in enumerate(labels):
        logits = rng.standard_normal((1 + number % 3, 3)) + signal * np.eye(3)[label]
        windows.append(special.softmax(logits, axis=1))
    names = [f"p{number}" for number in range(len(labels))]
    return pd.DataFrame(
        {
            "recording": names,
            "patient": names,
            "label": labels.astype(float),
            "window_onsets": [np.arange(len(each)) for each in windows],
            **SCORER.columns([each.mean(0) for each in windows], windows),
        }
    )


def of_scikit_learn(truth, probabilities, weights=None):
    called, options = probabilities.argmax(1), {"sample_weight": weights}
    return {
        "auroc": metrics.roc_auc_score(truth, probabilities, multi_class="ovr", **options),
        "accuracy": metrics.accuracy_score(truth, called, **options),
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, called, **options),
        "f1": metrics.f1_score(truth, called, average="macro", **options),
        "f2": metrics.fbeta_score(truth, called, beta=2, average="macro", **options),
    }


def test_every_score_is_scikit_learns():
    table = predictions()
    truth, probabilities = table["label"], np.stack(table["class_probabilities"])
    expected = of_scikit_learn(truth, probabilities)
    windows = np.concatenate(list(table["window_class_probabilities"]))
    of_windows = of_scikit_learn(truth.repeat(table["window_onsets"].map(len)), windows)
    expected |= {f"window_{name}": value for name, value in of_windows.items()}
    for index, name in enumerate(NAMES):
        true, called = truth == index, probabilities.argmax(1) == index
        expected[f"class/{name}/auroc"] = metrics.roc_auc_score(true, probabilities[:, index])
        expected[f"class/{name}/sensitivity"] = metrics.recall_score(true, called)
        expected[f"class/{name}/specificity"] = metrics.recall_score(~true, ~called)
        expected[f"class/{name}/f1"] = metrics.f1_score(true, called)
        expected[f"class/{name}/f2"] = metrics.fbeta_score(true, called, beta=2)
    assert SCORER.score(table) == pytest.approx(expected)
    confusion = metrics.confusion_matrix(truth, probabilities.argmax(1))
    np.testing.assert_array_equal(SCORER.confusion(table), confusion)
    assert SCORER.summary(table)["brier"] == pytest.approx(
        metrics.brier_score_loss(truth, probabilities)
    )


def test_a_draw_is_scored_like_weighted_samples():
    table = predictions()
    weights = np.random.default_rng(1).integers(0, 4, len(table)).astype(float)
    found = SCORER.weighted(table)(weights[None])
    expected = of_scikit_learn(table["label"], SCORER.probabilities(table), weights)
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)


def test_intervals_surround_every_score_and_a_share_gets_clopper_pearsons():
    found = SCORER.with_intervals(predictions(), draws=20_000)
    assert all(found[f"{n}_low"] < found[n] < found[f"{n}_high"] for n in SCORER.names)
    exact = stats.binomtest(round(18 * found["class/AD/sensitivity"]), 18).proportion_ci()
    ends = found["class/AD/sensitivity_low"], found["class/AD/sensitivity_high"]
    assert ends == pytest.approx(exact, abs=0.01)


@pytest.mark.filterwarnings("error")
def test_an_absent_class_leaves_no_mean():
    found = SCORER.summary(predictions(counts=(10, 10, 0)))
    for name in ("auroc", "balanced_accuracy", "f1", "f2", "class/FTD/auroc", "class/FTD/f1"):
        assert np.isnan([found[name], found[f"{name}_low"]]).all()
    assert np.isfinite([found["accuracy"], found["class/AD/auroc_low"]]).all()


@pytest.mark.parametrize("label", [np.nan, 3, 0.5])
def test_a_label_that_is_no_class_is_refused(label):
    with pytest.raises(ValueError, match="index of one of HC, AD, FTD"):
        SCORER.score(predictions().assign(label=label))


def test_calibration_undoes_a_temperature_and_needs_five_patients_of_each_class():
    table = predictions()
    sharpened = SCORER.temper(table, 0.5)
    squares = SCORER.probabilities(table) ** 2
    expected = squares / squares.sum(1, keepdims=True)
    np.testing.assert_allclose(SCORER.probabilities(sharpened), expected)
    np.testing.assert_allclose(sharpened["probability"], expected.max(1))
    fitted = [fit_temperature(SCORER.cases(each)) for each in (table, sharpened)]
    assert fitted[1] == pytest.approx(2 * fitted[0], rel=1e-3)
    assert SCORER.enough_to_calibrate(predictions(counts=(5, 5, 5)))
    assert not SCORER.enough_to_calibrate(predictions(counts=(30, 30, 4)))


def test_recordings_and_windows_are_averaged_apart():
    first, second = SCORER.temper(predictions(0), 0.3), predictions(1)
    second["window_attention"] = second["window_probabilities"]
    mean = SCORER.average([first, second], [0.25, 0.75])
    for row in range(len(mean)):
        for column in ("class_probabilities", "window_class_probabilities"):
            expected = 0.25 * np.array(first[column][row]) + 0.75 * np.array(second[column][row])
            np.testing.assert_allclose(mean[column][row], expected)
        likeliest = mean["class_probabilities"][row].argmax()
        assert mean["probability"][row] == mean["class_probabilities"][row][likeliest]
        np.testing.assert_allclose(mean["window_probabilities"][row], expected[:, likeliest])
        np.testing.assert_allclose(mean["window_attention"][row], second["window_attention"][row])
    brief = SCORER.score(SCORER.without_windows(mean))
    assert brief["window_auroc"] == brief["auroc"] == SCORER.score(mean)["auroc"]


def test_a_better_run_is_found_with_the_rarest_classs_patients():
    good = Resampled.of("good", SCORER, predictions(signal=3))
    poor = Resampled.of("poor", SCORER, predictions(1, signal=0))
    (finding,) = paired_bootstrap(["auroc"], good, poor)
    assert finding.low > 0 and finding.p < 0.01
    behind = [good.patients[name] for name in ("auroc", "accuracy", "class/AD/specificity")]
    assert behind == [9, 57, 39]


def test_stored_runs_get_their_names():
    def scorer_for(task, classes=None):
        return RunInfo(kind="fit", name="a", simulated=True, task=task, classes=classes).scorer

    assert scorer_for("recording_label", ["HC", "AD"]).classes == ("HC", "AD")
    assert scorer_for("recording_label").classes == ("normal", "abnormal")
    assert scorer_for("class_label", NAMES).names == SCORER.names
    assert scorer_for("vote_distribution").name == "vote_distribution"
    with pytest.raises(ValueError, match="Upgrade"):
        scorer_for("of_a_later_release")
