"""The user's names for the classes of a corpus, and how labels are matched to them."""

from collections.abc import Mapping, Sequence

from eeg_data.errors import DataError, listing, suggestion
from eeg_data.reading.cleaning import clean_text, id_key
from eeg_data.reading.tables import parse_number

# YAML reads names such as 0 and yes as numbers and booleans.
ClassName = str | bool | int | float
# For a table's label word: a class's name, a share of abnormal, or None to leave its rows out.
LabelMap = Mapping[str, ClassName | None]
UNLABELLED = "unlabelled"


def label_key(text: str) -> str:
    """What labels and names are matched by: as ids are, and 0.50 is 0.5, and yes is true."""
    word = id_key(text)
    number = parse_number(word)
    if number is not None:
        return f"{number:g}"
    return {"yes": "true", "no": "false"}.get(word, word)


def _as_text(name: ClassName | None) -> str:
    if isinstance(name, bool):
        return "yes" if name else "no"
    return "" if name is None else clean_text(str(name))


def renamed_labels(label_map: LabelMap) -> dict[str, str]:
    """What the label map calls each word that it keeps, by the word's `label_key`."""
    kept = {word: value for word, value in label_map.items() if value is not None}
    return {label_key(str(word)): _as_text(value) for word, value in kept.items()}


def class_names(
    classes: Sequence[ClassName] | None, label_map: LabelMap | None = None
) -> list[str] | None:
    """The value of `--data.classes` as checked text, or None if no classes are named."""
    if classes is None:
        return None
    if isinstance(classes, str) or len(classes) < 2:
        raise DataError(
            f"--data.classes is {classes!r}, but must list two or more names, as in '[a, b, c]'."
        )
    names = [_as_text(name) for name in classes]
    earlier: dict[str, str] = {}
    for name in names:
        if not name:
            raise DataError("--data.classes has an empty name.")
        if "/" in name:
            raise DataError(
                f"--data.classes has {name!r}, but a name cannot hold a '/', which separates the "
                "parts of a score's name. Rename the class in the table too."
            )
        key = label_key(name)
        if key == UNLABELLED:
            raise DataError(f"--data.classes has {name!r}, which is kept for want of a label.")
        if key in earlier:
            raise DataError(f"--data.classes names a class twice: {earlier[key]!r} and {name!r}.")
        earlier[key] = name
    for name in renamed_labels(label_map or {}).values():
        if label_key(name) not in earlier:
            raise DataError(
                f"--data.label_map gives {name!r}, but the classes are {listing(names, 30)}. "
                f"Map each label to one of these names, or to null.{suggestion(name, names)}"
            )
    return names
