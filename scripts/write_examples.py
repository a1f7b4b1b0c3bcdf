"""Run the example that opens each of the task pages, and write what it shows into the page.

The example is the page's first block of commands. The block of text after it gets the last
command's output, and docs/pictures/ a picture from one of its reports.
"""

import argparse
import base64
import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).parent.parent / "docs"


class Example(NamedTuple):
    """What a page shows.

    Attributes:
        excerpts: How each part of the output that is shown begins, and its number of lines.
        report: The file with the picture. For a screening, its index.
        picture: How the picture's description begins.
        rank: Which recording of an index is taken, from 0.
    """

    excerpts: dict[str, int]
    report: str
    picture: str = ""
    rank: int = 0


RUN = "runs/demo/report.html"
SCREENED = "screened/index.html"
COMPARED = "runs/comparison/comparison.html"
EXAMPLES = {
    "auto": Example({"Test scores": 5, "How much does each": 8}, RUN, "roc"),
    "classes": Example({"Test scores": 6}, RUN, "confusion"),
    "electrodes": Example({"": 3, "Scored": 2}, SCREENED),
    "hms": Example({"Test scores": 9}, RUN, "roc"),
    "icu": Example({"": 3, "Scored": 2}, SCREENED),
    "screening": Example({"": 3, "The model": 3}, SCREENED, rank=2),
    "seizures": Example({"": 3, "Scored": 2}, SCREENED),
    "stacking": Example({"Test scores": 7}, COMPARED),
    "studies": Example({"Test scores": 5, "Differences": 5}, COMPARED),
    "training": Example({"": 4, "Test scores": 14, "Run folder": 2}, RUN, "loss"),
    "whole_recordings": Example({"Test scores": 7}, RUN, "roc"),
}


def found(pattern: str, text: str) -> re.Match[str]:
    match = re.search(pattern, text, re.DOTALL | re.MULTILINE)
    if match is None:
        raise SystemExit(f"Nothing fits {pattern}.")
    return match


def run(commands: str, folder: Path) -> str:
    """What the last of the commands prints, with paths from that folder."""
    environment = os.environ | {"WANDB_MODE": "disabled", "COLUMNS": "100"}
    printed = ""
    for command in commands.replace("\\\n", "").splitlines():
        shell = ["bash", "-c", command]
        printed = subprocess.check_output(shell, cwd=folder, env=environment, text=True)
    return printed.replace(f"{folder}/", "")


def picture(example: Example, folder: Path) -> bytes:
    report = folder / example.report
    if report.name == "index.html":
        pages = dict.fromkeys(re.findall(r'href="(reports/.*?html)"', report.read_text()))
        report = report.parent / list(pages)[example.rank]
    pattern = rf'base64,([^"]*)" alt="{example.picture}'
    return base64.b64decode(found(pattern, report.read_text())[1])


def shown(example: Example, printed: str) -> str:
    parts = []
    for beginning, n_lines in example.excerpts.items():
        lines = found(f"^{re.escape(beginning)}.*", printed)[0].splitlines()
        parts.append("\n".join(line.rstrip() for line in lines[:n_lines]))
    return "\n…\n".join(parts)


def write(name: str, example: Example) -> None:
    page = DOCS / f"{name}.md"
    text = page.read_text()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        printed = run(found("^```bash\n(.*?)^```", text)[1], folder)
        (DOCS / f"pictures/{name}.png").write_bytes(picture(example, folder))
    output = shown(example, printed)
    start, stop = found("^```text\n(.*?)^```", text).span(1)
    page.write_text(f"{text[:start]}{output}\n{text[stop:]}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXAMPLES, default=EXAMPLES)
    for name in parser.parse_args().only:
        write(name, EXAMPLES[name])
