"""Upload to W&B all that runs have logged offline, with their folds, trials and members."""

from collections.abc import Sequence
from pathlib import Path

from eeg_runner.commands.options import Parser
from eeg_runner.errors import UsageError
from eeg_runner.runs.syncing import upload, waiting_runs


def main(command: str, args: Sequence[str]) -> None:
    """Run `sync`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add("folders", type=Path, nargs="+", help="run folders, or folders to search for them")
    add("--wandb.project", dest="project", help="in place of the one that they were logged for")
    add("--wandb.entity", dest="entity", help="in place of the one that they were logged for")
    add("--dry_run", action="store_true", help="list the runs, and upload nothing")
    options = parser.parse_args(args)
    runs = waiting_runs([folder.expanduser() for folder in options.folders])
    if options.dry_run:
        for parts in runs:
            print(parts[0].file.parents[2])
        print(f"{len(runs)} runs are not on W&B yet.")
        return
    given = {"project": options.project, "entity": options.entity}
    if left := upload(runs, [f"--{key}={value}" for key, value in given.items() if value]):
        raise UsageError(
            f"{left} of {len(runs)} runs were not uploaded, for the reason above. Run the command "
            "again to go on."
        )
    print(f"Uploaded {len(runs)} runs." if runs else "No run there is waiting to be uploaded.")
