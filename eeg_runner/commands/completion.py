"""Scripts for Tab completion. They hold every word, so completing starts no process of ours.

shtab needs one tree of parsers. Here each command builds its own parser as it runs, and some pass
their remaining options on to another. So the options are read from the commands' help.
"""

import inspect
import re
import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from typing import get_args

import torch

import eeg_data
import eeg_models
from eeg_data.datamodules.base import RecordingDataModule
from eeg_runner.settings.parser import SHAPES
from eeg_runner.settings.yaml_files import shipped, shipped_folder

# Each option of a command, with the values that it offers.
Options = dict[str, list[str]]

_TAKE_YAML = ("-c", "--config", "--search", "--slurm")
_TAKE_RUN = ("--ckpt_path", "--init_from")
# The options that name a class, whose arguments become options too.
_BASES = {"--data": RecordingDataModule, "--model": eeg_models.EEGModel, "--task": eeg_models.Task}
# As a usage line says that a command takes another's options, or one group of `fit`'s.
_PASSES_ON = re.compile(r"any\s+option\s+of\s+(?:`eeg\s+(?P<command>\w+)`|(?P<group>--\w+))")

_LOOK_UP = """\
# Tab completion for clinical-eeg. Print it again after an upgrade.

# Sets $offered, and $with_files if files fit too.
# It takes the command (empty if there is none yet), the previous word and the current one.
_eeg_look_up() {{
  offered= with_files=
  case $3 in
    -*)
      case $1 in
{options}
      esac ;;
    *)
      case "$1 $2" in
{values}
        *) with_files=1 ;;
      esac ;;
  esac
}}
"""
_BASH = """
_eeg() {
  local offered with_files file command=
  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD-1]}
  if ((COMP_CWORD > 1)); then command=${COMP_WORDS[1]}; fi
  # bash makes a word of the = between an option and its value.
  if [[ $current == = ]]; then
    current=
  elif [[ $previous == = ]]; then
    previous=${COMP_WORDS[COMP_CWORD-2]}
  fi
  _eeg_look_up "$command" "$previous" "$current"
  COMPREPLY=($(compgen -W "$offered" -- "$current"))
  [[ $with_files ]] || return 0
  if ((${#COMPREPLY[@]} == 0)); then
    compopt -o default
    return 0
  fi
  while IFS= read -r file; do
    COMPREPLY+=("$file")
    compopt -o filenames
  done < <(compgen -f -- "$current")
}
complete -F _eeg eeg lightning"""
_ZSH = """
_eeg() {
  local offered with_files command= previous=${words[CURRENT-1]} result=1
  if ((CURRENT > 2)); then command=${words[2]}; fi
  if compset -P 1 '--*='; then previous=${IPREFIX%=}; fi
  _eeg_look_up "$command" "$previous" "$PREFIX"
  compadd -- ${=offered} && result=0
  [[ -n $with_files ]] && _files && result=0
  return result
}
if ((! $+functions[compdef])); then autoload -Uz compinit && compinit; fi
compdef _eeg eeg lightning"""


def script(shell: str, helps: Mapping[str, str], own_options: Sequence[str]) -> str:
    """The completion script for `bash` or `zsh`.

    Args:
        shell: Its name.
        helps: What each command prints as its help.
        own_options: The options that stand in place of a command.
    """
    experiments = list(shipped())
    folders = sorted(shipped_folder("pretrained").iterdir())
    models = [f"pretrained/{folder.name}" for folder in folders if folder.is_dir()]
    # The patterns for each action, so that a list of words that many options share stands once.
    options, values = defaultdict(list), defaultdict(list)
    options[_offer(own_options)].append("''")
    values[_offer(list(helps))].append("' '*")
    values[_offer(["bash", "zsh"])].append("'--print_completion '*")
    values[_offer(models, with_files=True)].append("'screen screen'")
    for command in helps:
        accepted = _accepted(command, helps)
        options[_offer(sorted(accepted))].append(command)
        for option, choices in accepted.items():
            pattern = shlex.quote(f"{command} {option}")
            if option in _TAKE_YAML:
                values[_offer(experiments, with_files=True)].append(pattern)
            elif option in _TAKE_RUN:
                values[_offer(models, with_files=True)].append(pattern)
            elif choices:
                values[_offer(choices)].append(pattern)
    look_up = _LOOK_UP.format(options=_cases(options), values=_cases(values))
    return look_up + {"bash": _BASH, "zsh": _ZSH}[shell]


def _offer(words: Sequence[str], with_files: bool = False) -> str:
    action = f"offered={shlex.quote(' '.join(words))}"
    return f"{action} with_files=1" if with_files else action


def _cases(patterns: Mapping[str, Sequence[str]]) -> str:
    return "\n".join(f"        {'|'.join(each)}) {action} ;;" for action, each in patterns.items())


def _accepted(command: str, helps: Mapping[str, str]) -> Options:
    """A command's own options, those of the classes that they name, and those that it passes on."""
    options = _listed(helps[command])
    if "--model" in options:
        options |= _class_options()
    if not (passed_on := _PASSES_ON.search(helps[command])):
        return options
    others = _accepted(passed_on["command"] or "fit", helps)
    group = passed_on["group"] or ""
    return {name: each for name, each in others.items() if name.startswith(group)} | options


def _listed(help_text: str) -> Options:
    """The options in a help text of argparse."""
    options = {}
    for line in re.findall(r"(?m)^  (-.*?)(?:  |$)", help_text):
        choices = re.search(r"\{(.*?)\}", line)
        for option in re.findall(r"(?:^|, )(--?[\w.]+)", line):
            options[option] = choices[1].split(",") if choices else []
    return options


def _class_options() -> Options:
    """The public classes after each option that takes one, and the arguments of all of them."""
    public = [getattr(each, name) for each in (eeg_data, eeg_models) for name in each.__all__]
    options: Options = {f"--optimizer.{name}": [] for name in _arguments(torch.optim.AdamW)}
    del options["--optimizer.params"]
    for option, base in _BASES.items():
        classes = [each for each in public if inspect.isclass(each) and issubclass(each, base)]
        options[option] = [each.__name__ for each in classes if each is not base]
        options |= {f"{option}.{name}": [] for each in classes for name in _arguments(each)}
    options |= {f"--data.augment.{name}": [] for name in _arguments(eeg_data.Augment)}
    for shape in SHAPES:  # The data decides these.
        options.pop(f"--model.{shape}", None)
    return options


def _arguments(kind: type) -> Iterator[str]:
    """The arguments of a class and those that it passes to its bases, with dataclasses' fields."""
    for base in kind.__mro__[:-1]:
        parameters = inspect.signature(base).parameters.values()
        for parameter in parameters:
            if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                continue
            yield parameter.name
            for member in (parameter.annotation, *get_args(parameter.annotation)):
                if inspect.isclass(member) and is_dataclass(member):
                    yield from (f"{parameter.name}.{name}" for name in _arguments(member))
        if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters):
            return
