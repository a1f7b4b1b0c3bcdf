"""The shipped experiments that name a model, made small."""

from eeg_runner.settings.yaml_files import read_yaml, shipped
from tests.helpers import shrunk

EXPERIMENTS = [
    name for name, path in shipped().items() if "class_path" in read_yaml(path).get("model", {})
]


def small_experiment(name, request):
    """The options that put it on simulated data, with every augmentation that it can have."""
    corpora = {"hms": "hms_corpus", "electrodes": "events_corpus"}
    corpus = request.getfixturevalue(corpora.get(name.partition("/")[0], "long_corpus"))
    options = ["--config", name, f"--data.source={corpus}", *shrunk(name)]
    if name.startswith("hms/"):
        options += [f"--data.augment.{kind}=0.5" for kind in ("reverse", "swap", "mask", "mixup")]
    if "Feature" not in str(read_yaml(shipped()[name]).get("data", {}).get("class_path")):
        kinds = ("gain", "sign", "shift", "noise", "channel_dropout", "swap")
        if not name.startswith("hms/"):
            kinds += ("channel_gain", "speed", "equaliser", "level", "artefacts")
        options += [f"--data.augment.{kind}=0.3" for kind in kinds]
    return options
