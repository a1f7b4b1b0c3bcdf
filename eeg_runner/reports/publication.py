"""Figures and tables as a journal takes them: PDF and SVG, CSV and LaTeX."""

import io
import re
from pathlib import Path

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text

from eeg_data.files import write_bytes, write_text
from eeg_data.reading.tables import write_csv
from eeg_runner.reports.fonts import small_font

# Inches: 89 and 183 mm.
ONE_COLUMN = 89 / 25.4
TWO_COLUMNS = 183 / 25.4
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
# Colour maps for amounts and for differences. Neither sets red against green.
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

# Text stays text, and is not turned into outlines. With a fixed salt and no date, the same figure
# gives the same file.
_EDITABLE = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "clinical-eeg"}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
# A tick's length, the gap to its text, and that to the axis's label, as Matplotlib has them.
_POINTS_TO_LABEL = 3.5 + 3.5 + 4
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "\N{MINUS SIGN}": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "²": "$^2$",
    "µ": r"$\mu$",
    "κ": r"$\kappa$",
}


def save_figure(figure: Figure, stem: Path, width: float = ONE_COLUMN) -> None:
    """Write `stem.pdf` and `stem.svg`, `width` inches wide, with text that can be edited.

    The figure is changed: it is brought to that width, and its text is scaled with it.
    """
    _resize(figure, width)
    _save(figure, stem, "svg")
    figure.set_layout_engine(None)  # The layout is found once, and is most of the work.
    with small_font(figure):
        _save(figure, stem, "pdf")


def _save(figure: Figure, stem: Path, kind: str) -> None:
    buffer = io.BytesIO()
    with mpl.rc_context(_EDITABLE):  # type: ignore[arg-type]
        figure.savefig(buffer, format=kind, dpi=300, metadata=_UNDATED[kind])
    write_bytes(stem.with_name(f"{stem.name}.{kind}"), buffer.getvalue())


def _resize(figure: Figure, width: float) -> None:
    scale = width / figure.get_figwidth()
    figure.set_size_inches(width, figure.get_figheight() * scale)
    for text in set(figure.findobj(Text)):
        text.set_fontsize(float(text.get_fontsize()) * scale)
    # Ticks and gaps keep their size, and would push the labels of a finished layout off the page.
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.labelpad -= _POINTS_TO_LABEL * (1 - scale)


def save_table(table: pd.DataFrame, stem: Path, caption: str = "") -> None:
    """Write `stem.csv` and `stem.tex`, without the index. The LaTeX needs `booktabs`."""
    write_csv(stem.with_name(f"{stem.name}.csv"), table)
    write_text(stem.with_name(f"{stem.name}.tex"), latex_table(table, caption))


def latex_text(text: str) -> str:
    """Text on one line, which LaTeX prints as it is."""
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))


def latex_table(table: pd.DataFrame, caption: str = "") -> str:
    """A `table` environment, with fractions to three decimals and missing values left blank."""
    header = [latex_text(str(name)) for name in table.columns]
    rows = [[_cell(value) for value in row] for row in table.itertuples(index=False)]
    alignment = "".join(_alignment([row[at] for row in rows]) for at in range(len(header)))
    lines = [r"\begin{table}", r"\centering"]
    if caption:
        lines.append(rf"\caption{{{latex_text(caption)}}}")
    lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", _row(header), r"\midrule"]
    lines += [_row(row) for row in rows]
    lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        # A small p-value must not read as zero.
        return f"{value:.1e}" if 0 < abs(value) < 0.001 else f"{value:.3f}"
    return latex_text(str(value))


def _alignment(cells: list[str]) -> str:
    """Right for a column of numbers, and left for one of words."""
    numbers = all(re.match(r"-?\d|undefined|$", cell) for cell in cells)
    return "r" if numbers else "l"


def _row(cells: list[str]) -> str:
    row = " & ".join(cells) + r" \\"
    # LaTeX would take these for options of the rule or the line break before them.
    return "{}" + row if row.lstrip().startswith(("[", "*", "(")) else row
