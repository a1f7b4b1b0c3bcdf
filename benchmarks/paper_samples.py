"""How many samples each command of docs/papers.md takes through which network.

A validation sample counts as a third of a training sample.
"""

WINDOWS, FRAMES, BAG = 20, 230, 64
TUAB_TRAINING, TUAB_TEST, TUABEXB_TRAINING = 2717, 276, 7990
HMS_EEGS, HMS_ROWS, SHOJI_SECONDS, HOSPITALS = 17_089, 106_800, 45_977, 55_787

COMBINED = (TUAB_TRAINING + TUABEXB_TRAINING) * WINDOWS
BASELINES = ("shallownet", "tcn", "eegnet", "chrononet")
HMS_EPOCHS = {
    **dict.fromkeys(("mlp", "wavenet", "eegnet", "resnet34d", "efficientnet_b2"), 5),
    **{"efficientnet_b0": 4, "efficientnet_eegnet": 20, "tinyvit_eegnet": 20},
}


def epoch(samples, validating):
    """An epoch's worth, if this share of the samples is the validation set."""
    return samples * (1 - validating + validating / 3)


def studies():
    """Multi-BK-Net with its seven ablations, and the baselines with three wider Deep4Nets."""
    seeds = 10 * COMBINED
    widths = sum((filters / 25) ** 2 for filters in (25, 35, 47, 48))
    return {
        "pathology/multi_bk_net": 8 * 42 * seeds,
        "pathology/deep4net": widths * 35 * seeds,
        **{f"pathology/{name}": 35 * seeds for name in BASELINES},
    }


def search():
    """100 trials of five folds and ten finalists of fifty, at the space's mean epochs and cost."""
    widths = [(filters / 35) ** 2 for filters in range(20, 85, 5)]
    trial = 67.5 * epoch(COMBINED, 0.2) * sum(widths) / len(widths)
    return {"pathology/multi_bk_net": 1000 * trial}


def first_stages():
    """Five seeds, each with three more trainings on two thirds of the patients."""
    stage = 5 * 3 * 35 * epoch(TUAB_TRAINING * WINDOWS, 0.1)
    # Longer windows hold the same signal, and shorter strides repeat it.
    strides = sum((1140 // stride + 1) / WINDOWS for stride in (10, 20, 30, 40, 50))
    others = {f"pathology/{name}": stage for name in ("tcn", "vit", "passt")}
    return {"pathology/deep4net": (5 + strides) * stage, **others}


def hms():
    """An epoch draws one row of each training EEG, and validates on all rows of the others."""
    fold = 0.64 * HMS_EEGS + 0.16 * HMS_ROWS / 3
    return {f"hms/{name}": 5 * epochs * fold for name, epochs in HMS_EPOCHS.items()}


def frames(training, validation, pretrainings, networks):
    """Frames in six folds. Each network is given with the number of its experiments."""
    validating = validation * FRAMES / 3
    single = 6 * 50 * (training * FRAMES + validating)
    bags = 6 * 150 * (training * BAG + validating)
    in_bags = {f"mil/{name}_n": count * bags for name, count in networks.items()}
    return {"mil/sinet": pretrainings * single, **in_bags}


def poziomska():
    fold = (TUAB_TRAINING + TUAB_TEST) / 6
    return frames(4 * fold, fold, 4, {"minet": 2, "attention": 2, "transnet": 2})


def scaling():
    """Five sizes, each half the one before, with the same validation set."""
    fold = HOSPITALS / 6
    training = sum(4 * fold / 2**halvings for halvings in range(5))
    return frames(training, 5 * fold, 2, {"attention": 1, "transnet": 1})


def shoji():
    """25 trainings of each. Those with shorter kernels or other losses count as mEEGNet."""
    runs = 25 * 30 * epoch(0.8 * SHOJI_SECONDS, 0.2)
    counts = {"meegnet": 6, "scalpnet": 1, "hossain": 1, "zhou_time": 2}
    return {f"electrodes/{name}": count * runs for name, count in counts.items()}


def grids():
    """35 and 28 settings, on three inner folds of each of 25."""
    return {"electrodes/meegnet": 63 * 3 * 25 * 30 * epoch(0.8 * SHOJI_SECONDS, 1 / 3)}


SAMPLES = {
    "Multi-BK-Net, one seed": {"pathology/multi_bk_net": 42 * COMBINED},
    "All 16 studies": studies(),
    "The search": search(),
    "13 first stages": first_stages(),
    "HMS, eight networks": hms(),
    "Poziomska, seven networks": poziomska(),
    "Scaling two networks": scaling(),
    "Shoji, ten networks": shoji(),
    "The searches within their folds": grids(),
}
