"""A finished run, as Python gets it."""

import os
from pathlib import Path

import pandas as pd

from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions


class Run(os.PathLike[str]):
    """A finished run. It stands for its folder wherever a path is taken, as in `load_run`.

    Args:
        folder: The run folder.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()

    @property
    def metrics(self) -> dict[str, float | None]:
        """The final scores, under the keys of metrics.json. An undefined one is None."""
        return self._checked().metrics()

    @property
    def predictions(self) -> pd.DataFrame:
        """The predictions table, with a row for each scored recording."""
        return read_predictions(self._checked().predictions)

    def _checked(self) -> RunFolder:
        run = RunFolder(self.folder)
        run.check_finished()
        run.warn()
        return run

    def __fspath__(self) -> str:
        return str(self.folder)

    def __str__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"
