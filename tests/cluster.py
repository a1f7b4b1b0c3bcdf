"""A real SLURM of one node, which listens on the loopback address alone."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
SEARCHED = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"


def missing_programs():
    return [name for name in PROGRAMS if not shutil.which(name, path=SEARCHED)]


def wait_until(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.2)
    return result


def slurm(*command):
    """What one of SLURM's commands prints."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def job_facts(job):
    words = slurm("scontrol", "--oneliner", "show", "job", job).split()
    return dict(word.split("=", 1) for word in words if "=" in word)


def hurry(job):
    """Start a requeued job now, in place of minutes later. Return its facts."""
    facts = job_facts(job)
    if (facts["JobState"], facts["Reason"]) == ("PENDING", "BeginTime"):
        subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now"], check=False)
    return facts


def wait_for_start(job, restarts):
    def running():
        facts = hurry(job)
        assert facts["JobState"] in ("PENDING", "RUNNING", "COMPLETING"), facts["JobState"]
        return (facts["JobState"], facts["Restarts"]) == ("RUNNING", str(restarts))

    wait_until(running, f"start {restarts} of job {job}")


def wait_for_end(job):
    """The job's last state, and how often it was requeued."""
    active = ("PENDING", "RUNNING", "COMPLETING")
    wait_until(lambda: hurry(job)["JobState"] not in active, f"the end of job {job}", 600)
    facts = job_facts(job)
    return facts["JobState"], int(facts["Restarts"])


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _settings(home):
    return {
        "ClusterName": "tests",
        "SlurmctldHost": f"{socket.gethostname().partition('.')[0]}(127.0.0.1)",
        "SlurmctldPort": _free_port(),
        "SlurmdPort": _free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": getpass.getuser(),
        "SlurmdUser": getpass.getuser(),
        "AuthInfo": f"socket={home}/socket",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": home,
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "node.pid",
        # Ranks meet at a port that follows from the job's id, and test workers run side by side.
        "FirstJobId": 1000 + os.getpid() % 80 * 100,
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "SlurmdParameters": "config_overrides",
        "MpiDefault": "none",
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=4",
        "PartitionName": "all Nodes=localhost Default=YES",
    }


@contextmanager
def _daemon(log, name, *options):
    program = shutil.which(name, path=SEARCHED)
    process = subprocess.Popen([program, *options], stdout=log, stderr=log)
    try:
        yield
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def local_cluster(monkeypatch):
    """Start the daemons, and point SLURM's commands at them. It has no accounting."""
    with ExitStack() as stack:
        # Not below pytest's folder, whose path is too long for a socket.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        home.chmod(0o755)
        (home / "key").touch(0o600)
        (home / "key").write_bytes(os.urandom(64))
        lines = [f"{key}={value}\n" for key, value in _settings(home).items()]
        (home / "slurm.conf").write_text("".join(lines))
        monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        log = stack.enter_context((home / "log").open("w"))
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={home / name}" for option, name in files.items()]
        stack.enter_context(_daemon(log, "munged", "--foreground", "--force", *options))
        wait_until((home / "socket").exists, "munge", 30)
        stack.enter_context(_daemon(log, "slurmctld", "-D"))
        stack.enter_context(_daemon(log, "slurmd", "-D", "-N", "localhost"))
        wait_until(lambda: slurm("sinfo", "--noheader", "--format=%T") == "idle", "SLURM", 60)
        try:
            yield
        finally:
            slurm("scancel", f"--user={getpass.getuser()}")
            wait_until(lambda: not slurm("squeue", "--noheader"), "an empty queue", 90)
