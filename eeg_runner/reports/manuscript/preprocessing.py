"""The methods' sentences on how a file became a model's input."""

from collections.abc import Iterator
from typing import Any

from eeg_data.preprocessing.recipe import Recipe
from eeg_runner.reports.manuscript.facts import Settings
from eeg_runner.reports.manuscript.words import (
    arguments,
    class_name,
    code,
    counted,
    joined,
    ours,
    plain,
    settings_text,
    to_authors,
)

# These are told elsewhere, or change no result.
_NOT_OF_THE_INPUT = (
    *("source", "layout", "simulate", "label_map", "label_column", "classes", "target", "split"),
    *("recipe", "mains", "event_labels", "event_marks", "clock_times", "strict", "select"),
    *("augment", "batch_size", "draws_per_epoch", "background", "stages", "rows_per_eeg"),
    *("planted_per_epoch", "num_workers", "cache_dir", "cache_jobs"),
)


def preprocessing(settings: Settings) -> Iterator[str]:
    """The sentences for one model. Each stands alone, since models may share only some."""
    options = arguments(settings["data"])
    recipe = Recipe(**options["recipe"])
    yield from _reading(recipe)
    yield from _filters(recipe, options.get("mains"))
    yield from _cleaning(recipe)
    yield from _samples(settings["data"], recipe)


def _reading(recipe: Recipe) -> Iterator[str]:
    names = ", ".join(map(plain, recipe.names))
    if recipe.pairs:
        yield f"The montage was bipolar, with {counted(len(recipe.pairs), 'pair')} ({names})."
    else:
        yield f"The input had {counted(len(recipe.names), 'channel')} ({names})."
    if recipe.least_pairs:
        yield f"A file needed {recipe.least_pairs} of those pairs, and any others were left blank."
    if recipe.bad_channels == "missing":
        yield "Channels that the laboratory had marked as bad were treated as missing."
    if recipe.bad_spans == "drop":
        yield "Spans that the laboratory had marked as bad were left out."
    if recipe.file_sfreq:
        yield f"Files without a stated sampling rate were taken to have {recipe.file_sfreq:g} Hz."
    if recipe.interpolate:
        yield (
            f"Where a file lacked up to {counted(recipe.interpolate, 'electrode')}, these were "
            "estimated by spherical splines [@perrin1989]."
        )
    if recipe.force_unit:
        yield f"All channels were taken to be in {plain(recipe.force_unit)}, whatever their header."
    elif recipe.unit:
        yield f"Channels without a stated unit were taken to be in {plain(recipe.unit)}."
    if recipe.start:
        yield f"The first {recipe.start:g} s of each recording were dropped."
    if recipe.duration:
        yield f"At most {recipe.duration:g} s of each recording were read."


def _filters(recipe: Recipe, mains: dict[str, float] | None) -> Iterator[str]:
    if recipe.remove_offset:
        yield "Each channel's offset, its median over up to 20 minutes, was subtracted first."
    if recipe.clip:
        yield f"Before any filter, the signal was clipped at ±{recipe.clip:g} µV."
    notch = f"a zero-phase notch filter (quality factor {recipe.notch_quality:g})"
    if mains:
        places = joined(f"{hz:g} Hz for {code(place)}" for place, hz in mains.items())
        yield f"Mains hum was removed by {notch}, at {places}."
    if recipe.notches:
        where = "In any other recordings, mains" if mains else "Mains"
        frequencies = joined(f"{hz:g}" for hz in recipe.notches)
        yield f"{where} hum was removed at {frequencies} Hz by {notch}."
    order = recipe.filter_order
    orders = order if isinstance(order, list) else [order, order]
    edges = zip(("high", "low"), (recipe.highpass, recipe.lowpass), orders, strict=True)
    filters = [f"a {kind}-pass at {hz:g} Hz (order {n})" for kind, hz, n in edges if hz]
    if filters:
        yield f"Butterworth filters ran forwards and backwards: {joined(filters)}."
    if recipe.lowpass or recipe.notches or mains:
        yield "A filter at or above half of a file's sampling rate was omitted for that file."
    yield f"Files at another rate than {recipe.sfreq:g} Hz were resampled to it."
    if recipe.averages:
        yield "The channels were re-referenced to their average."
    elif not recipe.pairs:
        yield "Each file's own reference was kept."


def _cleaning(recipe: Recipe) -> Iterator[str]:
    if recipe.mask_missing:
        yield "Periods with missing values or a dead electrode were blanked out."
    if recipe.mask_faults:
        yield (
            "A channel's seconds were also blanked out if they were saturated, mains hum, a test "
            "signal, noise, or far off the other channels' scale."
        )
    frames = f"Frames of {recipe.frame:g} s were dropped if"
    if recipe.reject_above:
        yield f"{frames} the preprocessed signal exceeded ±{recipe.reject_above:g} µV."
    if recipe.reject_flat:
        yield f"{frames} a recorded channel spanned less than {recipe.reject_flat:g} µV."
    if recipe.clip_filtered:
        yield f"The preprocessed signal was clipped at ±{recipe.clip_filtered:g} µV."
    if recipe.scale != 1:
        yield f"For the model, microvolts were multiplied by {recipe.scale:g}."


def _samples(spec: Settings, recipe: Recipe) -> Iterator[str]:
    options: dict[str, Any] = arguments(spec)
    kind = ours(spec)
    if kind == "WindowDataModule":
        window = options["window"]
        stride = options["stride"] or window
        yield f"Recordings were cut into windows of {window:g} s, one every {stride:g} s."
    elif kind in ("BagDataModule", "FeatureDataModule", "BandFeatureDataModule"):
        overlap = "that overlap by half" if kind == "BandFeatureDataModule" else "each"
        yield f"Recordings were cut into frames of {recipe.frame:g} s {overlap}."
        if options["min_frames"] > 1:
            yield f"A recording needed {options['min_frames']} good frames."
    elif kind == "SegmentDataModule":
        yield f"Recordings were cut into adjacent segments of {options['segment']:g} s."
        if options.get("context"):
            yield f"The model saw each with {options['context']:g} s to either side."
        cover = f"at least {options['min_cover']:.0%}" if options["min_cover"] else "any part"
        yield f"A segment held an event on a channel if events covered {cover} of it there."
    else:
        rest = settings_text(options, without=_NOT_OF_THE_INPUT)
        yield f"Samples were then made by {code(class_name(spec))}{rest}."
        yield to_authors("how those samples were made, in words")
