"""The page and the plot of a scaling study."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter, ScalarFormatter

from eeg_data.files import write_bytes
from eeg_metrics.scaling import PowerLaw
from eeg_runner.reports import plots
from eeg_runner.reports.page import write_page
from eeg_runner.runs.records import RunInfo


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
    folder: Path, run: RunInfo, title: str, points: pd.DataFrame, law: PowerLaw
) -> bytes:
    """Write scaling.html and scaling.pdf, and return the plot."""
    axes = plots.new_axes(6.4, 3.8)
    sizes = points["recordings"]
    axes.errorbar(sizes, points["mean"], points["standard_error"], fmt="o", label="measured")
    if not law.problem:
        end = np.clip(2 * law.needed, 4 * sizes.max(), 1000 * sizes.max())
        measured = np.geomspace(sizes.min(), sizes.max())
        beyond = np.geomspace(sizes.max(), end)
        axes.plot(measured, law(measured), "-", color=plots.COLOURS[0], label="fit")
        axes.plot(beyond, law(beyond), "--", color=plots.COLOURS[0], label="extrapolation")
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
    write_bytes(folder / "scaling.pdf", plots.render(axes, "pdf"))
    plot = plots.render(axes)
    write_page(
        folder / "scaling.html",
        "scaling.html",
        run=run,
        verdict=verdict(title, law),
        plot=plot,
        score=title,
        points=points.to_dict("records"),
    )
    return plot
