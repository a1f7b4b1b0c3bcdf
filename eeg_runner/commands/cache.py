"""List or prune the cache of preprocessed recordings. Prune only while no job is using it."""

from collections.abc import Sequence

from rich.filesize import decimal

from eeg_data.files import cache_root
from eeg_data.preprocessing.cache_upkeep import holdings, prune
from eeg_runner.commands.options import Parser
from eeg_runner.errors import UsageError
from eeg_runner.reports.text import print_table


def main(command: str, args: Sequence[str]) -> None:
    """Run `cache`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add(
        "action",
        nargs="?",
        choices=("list", "prune"),
        default="list",
        help="prune removes other releases' entries, and those whose file has changed or gone",
    )
    add(
        "--cache_dir",
        "--data.cache_dir",
        help="the cache's folder (default: $EEG_CACHE_DIR, or else your user's cache folder)",
    )
    add(
        "--unused_for",
        type=float,
        metavar="DAYS",
        help="also prune what has not been used for this many days",
    )
    add("--dry_run", action="store_true", help="only say how much prune would remove")
    options = parser.parse_args(args)
    root = cache_root(options.cache_dir)
    if options.action == "prune":
        freed = prune(root, options.unused_for, options.dry_run)
        print(f"{'Would remove' if options.dry_run else 'Removed'} {decimal(freed)}.")
    elif options.unused_for is not None or options.dry_run:
        raise UsageError("--unused_for and --dry_run belong to `eeg cache prune`.")
    if found := holdings(root):
        rows = [
            [
                each.folder.name[:8],
                each.description,
                each.entries,
                decimal(each.size),
                f"{each.idle_days:.0f}",
            ]
            for each in found
        ]
        print_table(["Folder", "Holds", "Files", "Size", "Days unused"], rows)
    print(f"{decimal(sum(each.size for each in found))} in {root}")
