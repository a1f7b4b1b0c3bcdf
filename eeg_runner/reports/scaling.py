"""The page and the plot of a scaling study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter, ScalarFormatter

from eeg_metrics.scaling import PowerLaw
from eeg_runner.reports import plots
from eeg_runner.reports.page import data_origin, write_page


def verdict(title: str, law: PowerLaw) -> str:
    """The fit in words."""
    if law.problem:
        return f"The fit did not converge: {law.problem}. No asymptote can be given."
    return (
        f"{title} tends to {law.asymptote:.3f} ± {law.error:.3f} (R² {law.r2:.3f}, exponent "
        f"{law.beta:.2f}), and comes within that error at about {float(f'{law.needed:.2g}'):,.0f} "
        "training recordings. This is an extrapolation, not a measurement."
    )


def write_scaling_report(
    folder: Path, about: Mapping[str, Any], title: str, points: pd.DataFrame, law: PowerLaw
) -> bytes:
    """Write scaling.html and scaling.pdf, and return the plot."""
    axes, sizes = plots.new_axes(6.4, 3.8), points["recordings"]
    axes.errorbar(sizes, points["mean"], points["standard_error"], fmt="o", label="measured")
    if not law.problem:
        end = np.clip(2 * law.needed, 4 * sizes.max(), 1000 * sizes.max())
        for first, last, style in ((sizes.min(), sizes.max(), "-"), (sizes.max(), end, "--")):
            grid = np.geomspace(first, last)
            name = "fit" if style == "-" else "extrapolation"
            axes.plot(grid, law(grid), style, color=plots.COLOURS[0], label=name)
        axes.axhline(law.asymptote, color=plots.COLOURS[1], label="asymptote")
        corridor = law.asymptote - law.error, law.asymptote + law.error
        axes.axhspan(*corridor, color=plots.COLOURS[1], alpha=0.15, linewidth=0)
        if law.needed < end:
            axes.axvline(law.needed, color="grey", linestyle=":", label="recordings needed")
    axes.set(xscale="log", xlabel="Training recordings", ylabel=title)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())
    if law.problem:
        axes.set_xticks(sizes)
    axes.legend(frameon=False, loc="lower right")
    (folder / "scaling.pdf").write_bytes(plots.render(axes, "pdf"))
    write_page(
        folder / "scaling.html",
        "scaling.html",
        about=about,
        origin=data_origin(about),
        verdict=verdict(title, law),
        plot=(plot := plots.render(axes)),
        score=title,
        points=points.to_dict("records"),
    )
    return plot
