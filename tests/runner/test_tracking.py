import pytest
import wandb

from eeg_data import DataWarning
from eeg_runner.tracking import Tracker, Tracking

ABOUT = {"id": "abc", "kind": "fit", "name": "x", "simulated": True}


def test_a_login_means_online_and_an_unreachable_server_offline(tmp_path, monkeypatch):
    asked, init = [], wandb.init

    def unreachable(**options):
        asked.append((options["mode"], options["id"], options["resume"]))
        if options["mode"] == "online":
            raise wandb.errors.CommError("timed out")
        return init(**options)

    monkeypatch.delenv("WANDB_MODE")
    monkeypatch.setattr(wandb, "login", lambda prompt, verify: not prompt)
    monkeypatch.setattr(wandb, "init", unreachable)
    with (
        pytest.warns(DataWarning, match="logged offline"),
        Tracker(Tracking(), tmp_path, ABOUT).running({}),
    ):
        assert asked == [("online", "abc", "allow"), ("offline", "abc", None)]
