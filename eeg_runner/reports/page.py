"""Rendering a template into one file that needs nothing else."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from eeg_data.files import write_text
from eeg_runner.reports.text import clock, number


def chance(probability: float) -> str:
    """A probability in percent, which never reads as certainty."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def _inline_png(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()


_TEMPLATES = jinja2.Environment(
    loader=jinja2.ChoiceLoader(
        [
            jinja2.PackageLoader("eeg_runner", "reports/templates"),
            jinja2.PrefixLoader({"tasks": jinja2.PackageLoader("eeg_runner", "tasks")}),
        ]
    ),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"png": _inline_png, "number": number, "clock": clock, "chance": chance}


def write_page(path: Path, template: str, **values: Any) -> None:
    """Write a page. Every value is escaped."""
    write_text(path, _TEMPLATES.get_template(template).render(**values))
