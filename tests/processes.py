"""`eeg` as a process of its own. It is forked from a server, since importing takes longest."""

import multiprocessing
import os
import runpy
import signal
import socket
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from eeg_runner.studies import launch

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["eeg_runner.commands.fit", "torch._dynamo"])


def _run(args, environment, folder, prepare):
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    multiprocessing.set_start_method(None, force=True)
    os.dup2(os.open("stderr.txt", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    if prepare:
        prepare()
    sys.argv[1:] = args
    runpy.run_module("eeg_runner", run_name="__main__", alter_sys=True)


@contextmanager
def started(*args, prepare=None, **environment):
    """Yield a function that waits for the exit code. Errors are added to `stderr.txt`.

    The process first calls `prepare`. It is killed with its children if it is left running.
    """
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    process = FORKS.Process(
        target=_run, args=(list(map(str, args)), environment, Path.cwd(), prepare)
    )
    process.start()

    def wait():
        process.join(300)
        return process.exitcode

    try:
        yield wait
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.join()
        with suppress(FileNotFoundError):
            print(Path("stderr.txt").read_text())


def run_process(*args, **options):
    with started(*args, **options) as wait:
        return wait()


def meeting_place():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": probe.getsockname()[1]}


def run_ranks(count, *args, **environment):
    """The first rank's exit code, with all of them started from outside, as torchrun does."""
    args += (f"--trainer.devices={count}", "--trainer.accelerator=cpu")
    environment |= meeting_place()
    with ExitStack() as stack:
        waits = [
            stack.enter_context(started(*args, LOCAL_RANK=rank, **environment))
            for rank in range(count)
        ]
        first, *others = (wait() for wait in waits)
    assert first or not any(others)
    return first


def _call(function, args, environment):
    os.environ.clear()
    os.environ.update(environment)
    multiprocessing.set_start_method(None, force=True)
    function(*args)


def call_in_new_process(function, *args):
    """Call it where no earlier test has left any state. What it raises is raised here."""
    with ProcessPoolExecutor(1, FORKS) as pool:
        pool.submit(_call, function, args, dict(os.environ)).result()


def note_training_processes():
    """From now on, each process that trains a fold leaves PID.pid in the working folder."""
    fit = launch.fit

    def noting_the_process(experiment):
        Path(f"{os.getpid()}.pid").touch()
        return fit(experiment)

    launch.fit = noting_the_process


def call_on_two_ranks(function, *args):
    """The exit codes of two processes that each call `function(rank, *args)`."""
    ranks = [FORKS.Process(target=function, args=(rank, *args)) for rank in (0, 1)]
    for rank in ranks:
        rank.start()
    for rank in ranks:
        rank.join(180)
        rank.kill()
    return [rank.exitcode for rank in ranks]
