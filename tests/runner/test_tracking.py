import os
import signal
import sys
import time
from contextlib import nullcontext
from dataclasses import replace

import pytest
import wandb

from eeg_data import DataWarning
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings.groups import Tracking
from tests.helpers import read_wandb
from tests.processes import FORKS
from tests.wandb_server import EVENTS, SUMMARY, wandb_server

ABOUT = RunInfo(id="abc", kind="fit", name="x", simulated=True)


@pytest.mark.slow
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
        assert asked == [("online", "abc", "allow"), ("offline", "abc", "allow")]


class Preempted(SystemExit):
    preempted = True


def offline(folder, settings=None, **about):
    return Tracker(Tracking("offline"), folder, replace(ABOUT, **about)).running(settings or {})


def parts(folder):
    return sorted(folder.glob("wandb/offline-run-*"))


def log(tracker, steps):
    for step in steps:
        tracker.logger.log_metrics({"loss": step / 2}, step)


def wait_until_written(folder, enough):
    for _ in range(300):
        if enough(read_wandb(parts(folder)[-1])):
            return
        time.sleep(0.1)
    pytest.fail("W&B did not write it to its file")


def signal_the_service(number):
    service = wandb.setup().assert_service()._proc._process
    service.send_signal(number)
    service.wait(30)


def _log_and_die(folder, steps, environment):
    os.environ.clear()
    os.environ.update(environment)
    with offline(folder) as tracker:
        log(tracker, steps)
        wait_until_written(folder, lambda part: len(part["history"]) == len(steps))
        signal_the_service(signal.SIGKILL)
        os.kill(os.getpid(), signal.SIGKILL)


def synced(folder):
    with wandb_server() as server:
        printed = server.sync(*parts(folder))
    assert "ERROR" not in printed
    return server


def curve(rows):
    return [(row["_step"], row["loss"]) for row in rows if "loss" in row]


def whole_curve(length):
    return [(step, step / 2) for step in range(length)]


def test_system_metrics_are_sent_but_no_path_or_command_line(tmp_path, monkeypatch):
    (folder := tmp_path / "patient-0042").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "argv", ["eeg", "fit", "--data.source=patient-0042.edf"])
    monkeypatch.setenv("SLURM_SUBMIT_DIR", str(folder))
    with offline(folder, {"data": {"source": str(folder)}}):
        wait_until_written(folder, lambda part: part["system"])
    logged, server = read_wandb(*parts(folder)), synced(folder)
    assert any(row.get("proc.memory.rssMB", 0) > 0 for row in logged["system"])
    assert any("system.proc.memory.rssMB" in row for row in server.rows(EVENTS))
    for secret in ("patient-0042", "--data.source", str(tmp_path), sys.prefix):
        assert secret.encode() not in logged["bytes"] + server.received


@pytest.mark.slow
def test_a_preempted_a_killed_and_a_finished_part_sync_as_one_run(tmp_path):
    with pytest.raises(Preempted), offline(tmp_path) as tracker:
        log(tracker, range(3))
        raise Preempted
    killed = FORKS.Process(target=_log_and_die, args=(tmp_path, range(3, 5), dict(os.environ)))
    killed.start()
    killed.join(180)
    killed.kill()
    assert killed.exitcode == -signal.SIGKILL
    with offline(tmp_path) as tracker:
        log(tracker, range(5, 9))
        tracker.log_results({"val/auroc": 0.75}, {})

    logged = [read_wandb(part) for part in parts(tmp_path)]
    assert [part["run"].resumed for part in logged] == [False, True, True]
    assert curve(row for part in logged for row in part["history"]) == whole_curve(9)
    server = synced(tmp_path)
    assert curve(server.rows()) == whole_curve(9)
    assert server.states == ["preempting", 1, 1, 0]
    assert server.rows(SUMMARY)[-1]["val/auroc"] == 0.75
    assert len(server.rows(EVENTS)) == sum(len(part["system"]) for part in logged)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "zeros"),
    [(0, 0), (7, 0), (2 * 32768, 0), (40000, 500)],
    ids=["empty", "header alone", "cut at a block", "ending in zeros"],
)
def test_what_a_kill_leaves_of_a_log_does_not_stop_the_sync(tmp_path, size, zeros):
    with offline(tmp_path) as tracker:
        log(tracker, range(600))
    (file,) = parts(tmp_path)[0].glob("*.wandb")
    assert file.stat().st_size > size
    file.write_bytes(file.read_bytes()[:size] + bytes(zeros))
    with offline(tmp_path) as tracker:
        log(tracker, [1000])

    *kept, last = curve(synced(tmp_path).rows())
    assert kept == whole_curve(len(kept))
    assert len(kept) >= size // 400  # A row takes fewer bytes than that.
    assert last == (len(kept), 500)
    assert curve(read_wandb(parts(tmp_path)[-1])["history"]) == [last]


def test_another_run_in_the_folder_is_not_continued(tmp_path):
    for name in ("abc", "abcd"):
        with offline(tmp_path, id=name) as tracker:
            log(tracker, range(2))
    for logged in map(read_wandb, parts(tmp_path)):
        assert not logged["run"].resumed
        assert curve(logged["history"]) == whole_curve(2)


def test_a_run_stays_offline_until_its_earlier_parts_are_synced(tmp_path, monkeypatch):
    asked, init = [], wandb.init

    def never_online(**options):
        asked.append(options["mode"])
        return init(**options | {"mode": "offline"})

    monkeypatch.setattr(wandb, "init", never_online)
    online = Tracker(Tracking("online"), tmp_path, ABOUT)
    with offline(tmp_path):
        pass
    with pytest.warns(DataWarning, match="eeg sync"), online.running({}):
        pass
    synced(tmp_path)
    with online.running({}):
        assert asked == ["offline", "offline", "online"]


def test_a_failure_is_no_preemption(tmp_path):
    with pytest.raises(KeyError), offline(tmp_path):
        raise KeyError
    logged = read_wandb(*parts(tmp_path))
    assert (logged["preempting"], logged["exit_code"]) == (False, 1)


@pytest.mark.slow
@pytest.mark.parametrize("logs_on", [False, True])
def test_a_sigterm_that_also_ends_wandbs_process_is_still_a_preemption(tmp_path, logs_on):
    warned = pytest.warns(DataWarning, match="curves stop") if logs_on else nullcontext()
    with warned, pytest.raises(Preempted), offline(tmp_path) as tracker:
        log(tracker, range(3))
        wait_until_written(tmp_path, lambda part: len(part["history"]) == 3)
        signal_the_service(signal.SIGTERM)
        if logs_on:
            log(tracker, range(3, 9))
        raise Preempted
    server = synced(tmp_path)
    assert curve(server.rows()) == whole_curve(3)
    assert server.states[-2:] == ["preempting", 1]


def test_the_loss_of_wandbs_process_hides_no_error(tmp_path):
    with pytest.warns(DataWarning, match="cut short"), pytest.raises(KeyError), offline(tmp_path):
        signal_the_service(signal.SIGKILL)
        raise KeyError
