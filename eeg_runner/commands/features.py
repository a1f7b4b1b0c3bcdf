"""Write a table of band powers and other features, or of a trained model's embeddings."""

from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from eeg_data.files import atomic
from eeg_data.reading.tables import write_csv
from eeg_data.signal.named_features import KINDS
from eeg_runner.commands.options import Parser, add_allow_option
from eeg_runner.errors import UsageError
from eeg_runner.settings.command_line import CommandLine, allow_options, as_options
from eeg_runner.studies.embeddings import embedding_table
from eeg_runner.studies.feature_table import BY, feature_table
from eeg_runner.training.results import print_section


def main(command: str, args: Sequence[str]) -> None:
    """Run `features`."""
    parser = Parser(command, __doc__)
    parser.usage = "eeg features SOURCE [SOURCE ...] --out FILE [options] [any option of --data]"
    add = parser.add_argument
    add("--out", type=Path, required=True, help="the table: .csv, .tsv or .parquet")
    add(
        "--by",
        choices=BY,
        default="recording",
        help="write a row for each recording (the default), or for each window",
    )
    add(
        "--kinds",
        nargs="+",
        choices=list(KINDS),
        help="the features to write (default: all, or the first three with --by window)",
    )
    add(
        "--run",
        type=Path,
        help="write this run's embeddings instead; without SOURCE, those of its own data",
    )
    add_allow_option(parser)
    # Apart from the parser, which would take the values of the data's options for sources.
    sources = list(takewhile(lambda arg: not arg.startswith("-"), args))
    options, rest = parser.parse_known_args(args[len(sources) :])
    out = options.out.expanduser()
    suffix = out.suffix.lower()
    if suffix not in (".csv", ".tsv", ".parquet"):
        raise UsageError(f"--out is {out}, but must end in .csv, .tsv or .parquet.")
    if out.exists():
        raise UsageError(f"{out} exists. Choose another --out.")

    if options.run:
        if options.kinds:
            raise UsageError("--kinds chooses among the features, and --run gives embeddings.")
        if sources:
            rest += as_options({"data.source": sources if len(sources) > 1 else sources[0]})
        line = CommandLine(command, allow_options(options.allow) + rest)
        table = embedding_table(options.run, line, options.by)
    elif sources:
        table, choices = feature_table(sources, rest, options.by, options.kinds)
        print_section(choices.section())
    else:
        raise UsageError("Give a folder or a label table first, as in `eeg features my_data`.")
    if suffix == ".parquet":
        with atomic(out) as temporary:
            table.to_parquet(temporary, index=False)
    else:
        write_csv(out, table, "\t" if suffix == ".tsv" else ",")
    print(f"{len(table):,} rows and {table.shape[1]:,} columns: {out}")
