"""`eeg --help`, and Tab completion as typed into real shells."""

import io
import os
import pty
import re
import select
import shutil
import subprocess
from contextlib import redirect_stdout, suppress

import pytest

from eeg_runner.main import COMMANDS, GROUPS
from tests.helpers import run_eeg

START = {"bash": ["--norc", "--noprofile", "-i"], "zsh": ["-f", "-i"]}
# What is typed, and the words that the command then gets.
TYPED = {
    "eeg cro\t": "crossval",
    "lightning fi\t": "fit",
    "eeg --print_c\tz\t": "--print_completion|zsh",
    "eeg fit --conf\tquicks\t": "fit|--config|quickstart",
    "eeg fit --config=pathology/chr\t": "fit|--config=pathology/chrononet",
    "eeg fit -c own_e\t": "fit|-c|own_experiment.yaml",
    "eeg fit -c hms/wav\t-c cluster/sl\t": "fit|-c|hms/wavenet|-c|cluster/slurm",
    "eeg fit --data.sou\tward\t": "fit|--data.source|ward 1.edf",
    "eeg fit --data.source=own_e\t": "fit|--data.source=own_experiment.yaml",
    "eeg fit --data.recipe.highp\t": "fit|--data.recipe.highpass",
    "eeg fit --data.augment.channel_d\t": "fit|--data.augment.channel_dropout",
    "eeg fit --model Shal\t--model.drop\t": "fit|--model|ShallowNet|--model.drop_prob",
    "eeg fit --wandb.mode of\t": "fit|--wandb.mode|offline",
    "eeg crossval --prot\thol\t--run_\t": "crossval|--protocol|holdout|--run_dir",
    "eeg scaling --siz\t--fol\t--optimizer.l\t": "scaling|--sizes|--folds|--optimizer.lr",
    "eeg tune --search tuning/qu\t": "tune|--search|tuning/quickstart",
    "eeg describe --data.label_c\t": "describe|--data.label_column",
    "eeg inspect --data.lay\tnm\t": "inspect|--data.layout|nmt",
    "eeg screen pretrained/i\tfol\tin\t": "screen|pretrained/icu|folder/inner.edf",
    # Nothing fits these.
    "eeg describe --trainer.max_e\t": "describe|--trainer.max_e",
    "eeg fit --prot\t": "fit|--prot",
    "eeg fit --model.n_cha\t": "fit|--model.n_cha",
    "eeg inspect quicks\t": "inspect|quicks",
    "eeg own_e\t": "own_e",
}


def type_into(shell, lines, folder):
    """Type these lines at a terminal."""
    terminal, device = pty.openpty()
    environment = {"HOME": str(folder), "TERM": "xterm", "PATH": os.defpath, "INPUTRC": os.devnull}
    process = subprocess.Popen(
        [shutil.which(shell), *START[shell]],
        stdin=device,
        stdout=device,
        stderr=device,
        cwd=folder,
        env=environment,
        start_new_session=True,
    )
    os.close(device)
    try:
        os.write(terminal, "\n".join([*lines, "exit\n"]).encode())
        with suppress(OSError):  # As the shell closes the terminal.
            while select.select([terminal], [], [], 60)[0] and os.read(terminal, 4096):
                pass
    finally:
        process.kill()
        process.wait()
        os.close(terminal)


@pytest.mark.parametrize("shell", START)
def test_tab_completes_commands_options_experiments_and_files(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    with redirect_stdout(io.StringIO()) as script:
        run_eeg("--print_completion", shell)
    (tmp_path / "script").write_text(script.getvalue())
    (tmp_path / "folder").mkdir()
    for name in ("own_experiment.yaml", "ward 1.edf", "folder/inner.edf"):
        (tmp_path / name).touch()
    set_up = [
        "source ./script; PATH=/nowhere",  # So that no Tab can start a program.
        """eeg() { local IFS='|'; echo "$*" >> called; }; lightning() { eeg "$@"; }""",
    ]
    type_into(shell, [*set_up, *TYPED], tmp_path)
    assert (tmp_path / "called").read_text().splitlines() == list(TYPED.values())


@pytest.mark.parametrize(
    "args", [["--print_completion"], ["--print_completion=fish"], ["--print_completion", "a", "b"]]
)
def test_completion_for_another_shell_is_refused(eeg, args):
    printed = eeg(*args, code=2)
    assert "takes bash or zsh" in printed.err and not printed.out


def test_the_help_lists_each_command_once_under_its_heading(eeg):
    sections = dict(re.findall(r"(?m)^(.*):\n((?:  .*\n)+)", eeg("--help").out))
    listed = {heading: re.findall(r"(?m)^  (\w+)  ", sections[heading]) for heading in GROUPS}
    assert [name for names in listed.values() for name in names] == list(COMMANDS)
    assert "fit" in listed["Train"] and "--print_completion" in sections["Options"]
