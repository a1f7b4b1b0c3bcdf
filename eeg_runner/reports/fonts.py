"""A small copy of Matplotlib's font. To embed the whole one takes ten times as long as to draw."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.text import Text

from eeg_data.digests import digest
from eeg_data.files import write_bytes

_WHOLE = Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
_CHARACTERS = "".join(map(chr, range(32, 127))) + "\N{MINUS SIGN}\N{EN DASH}±µ²"


@contextmanager
def small_font(figure: Figure) -> Iterator[None]:
    """Within the block, the text of a figure that has been drawn uses the copy where it can."""
    before = {text: text.get_fontproperties().copy() for text in figure.findobj(Text)}
    path = _cached_copy()
    for text, font in before.items():
        is_covered = set(text.get_text()) <= {*_CHARACTERS, "\n"}
        if path and is_covered and Path(findfont(font)) == _WHOLE:
            text.set_fontproperties(FontProperties(fname=path, size=font.get_size()))
    try:
        yield
    finally:
        for text, font in before.items():
            text.set_fontproperties(font)


def _cached_copy() -> Path | None:
    """The copy, which is made once in Matplotlib's own cache. None if it cannot be written."""
    key = digest([mpl.__version__, _CHARACTERS])
    path = Path(mpl.get_cachedir(), f"clinical-eeg-{key}.ttf")
    if path.exists():
        return path
    from fontTools import subset

    # The old table of kerning is kept, and the slow ones that replace it are not.
    options = subset.Options(glyph_names=True, legacy_kern=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    font = subset.load_font(_WHOLE, options)
    subsetter = subset.Subsetter(options)
    subsetter.populate(text=_CHARACTERS)
    subsetter.subset(font)
    content = io.BytesIO()
    font.save(content)
    try:
        write_bytes(path, content.getvalue())
    except OSError:
        return None
    return path
