"""Upload runs that were logged offline to Weights & Biases, with their folds and trials."""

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
    add("--wandb.project", dest="project", help="upload to this project instead of the logged one")
    add(
        "--wandb.entity",
        dest="entity",
        help="upload to this team or user instead of the logged one",
    )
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
