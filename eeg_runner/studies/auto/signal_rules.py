"""The rules that make a recipe from what the files are like. They are given no label."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from eeg_data.audit.survey import Header, Levels, measure_levels
from eeg_data.errors import DataError, listing
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.channels import ELECTRODES_19, channel_set
from eeg_data.signal.montages import MONTAGES, bridged, derivable
from eeg_runner.studies.auto.choices import Choices

# A rule suits at least this share of the files, so that a few odd ones do not decide for all.
_MAX_FILES = 0.95
# Rather than lose files, this share of the usual channels may be lost.
_SPARE_CHANNELS = 0.25
_FEWEST_TO_AVERAGE = 4
_SFREQ = 100.0
_HIGHEST_HZ = 45.0
_CLIP_AMPLITUDES = 10
_LARGE_OFFSET = 500
_MAX_SECONDS = 1200.0


def choose_recipe(choices: Choices, headers: Sequence[Header]) -> None:
    """Choose the channels, rate, band, mains, offsets, crop and frame."""
    names = _choose_channels(choices, headers)
    _choose_band(choices, headers)
    if levels := measure_levels(headers, names, choices.given.get("data.recipe.unit")):
        _choose_by_levels(choices, levels)
    _choose_times(choices, headers)


def _reached_by_most(values: Sequence[float]) -> float:
    """The lowest value but for the odd ones. Of ten files or more, one alone is always odd."""
    n_odd = max(int((1 - _MAX_FILES) * len(values)), 1) if len(values) >= 10 else 0
    return float(sorted(values)[n_odd])


def _shared(counts: Mapping[str, int], n_files: int) -> list[str]:
    """The channels of all files. If a few files lack many of the usual ones, those instead."""
    usual = [name for name, count in counts.items() if count >= _MAX_FILES * n_files]
    everywhere = [name for name in usual if counts[name] == n_files]
    return everywhere if len(everywhere) >= (1 - _SPARE_CHANNELS) * len(usual) else usual


def _in_order(names: Sequence[str], standard: Sequence[str]) -> list[str]:
    return [name for name in standard if name in names] + sorted(set(names) - set(standard))


def _reason(kind: str, names: Sequence[str], counts: Mapping[str, int], n_files: int) -> str:
    files = "all" if min(counts[name] for name in names) == n_files else "nearly all"
    reason = f"the {len(names)} {kind} that {files} of the {n_files} files have"
    if others := [name for name in counts if name not in names]:
        reason += f"; only some have {listing(others, 4)}"
    return reason


def _choose_channels(choices: Choices, headers: Sequence[Header]) -> list[str]:
    """Choose the electrodes and their reference, or bipolar pairs, and return their names."""
    montage = choices.given.get("data.recipe.montage")
    if montage not in (None, "average"):
        choices.choose("data.recipe.montage", montage, "")
        return list(MONTAGES[montage]) if isinstance(montage, str) else channel_set(montage)
    if "data.recipe.channels" in choices.given:
        names = channel_set(choices.choose("data.recipe.channels", None, ""))
        _choose_reference(choices, names)
        return names

    maps = [header.channels for header in headers]
    of_electrodes = Counter(name for each in maps for name in each.scalp)
    electrodes = _in_order(_shared(of_electrodes, len(maps)), ELECTRODES_19)
    stored_pairs = list(dict.fromkeys(name for each in maps for name in each.bipolar))
    of_pairs = Counter(name for each in maps for name in derivable(stored_pairs, each.rows))
    pairs = _in_order(_without_reverses(_shared(of_pairs, len(maps))), MONTAGES["double_banana"])
    # Electrodes give every pair, so they are the better choice unless they are few.
    if len(pairs) > 2 * len(electrodes):
        reason = _reason("bipolar pairs", pairs, of_pairs, len(maps))
        return list(choices.choose("data.recipe.montage", pairs, reason))
    if not electrodes:
        raise DataError(
            "The files share no electrode of the 10-10 system, and no pair of them. The first has "
            f"{listing(maps[0].labels)}. Give them their electrodes' names with "
            "--data.recipe.rename, or name those to use as --data.recipe.channels."
        )
    reason = _reason("scalp electrodes", electrodes, of_electrodes, len(maps))
    choices.choose("data.recipe.channels", electrodes, reason)
    _choose_reference(choices, electrodes)
    return electrodes


def choose_pairs(choices: Choices, headers: Sequence[Header], recipe: Recipe) -> None:
    """Give a detector the pairs that the files have, if most have too few of its own montage."""
    maps = [header.channels for header in headers]
    needed = recipe.least_pairs or len(recipe.pairs)
    suited = sum(len(derivable(recipe.pairs, each.rows)) >= needed for each in maps)
    if suited >= len(maps) / 2 or "data.recipe.montage" in choices.given:
        return
    offered = [pair for each in maps for pair in each.bipolar or bridged(each.rows)]
    candidates = _without_reverses(list(dict.fromkeys(offered)))
    counts = Counter(pair for each in maps for pair in derivable(candidates, each.rows))
    pairs = [pair for pair in candidates if counts[pair] >= len(maps) / 2]
    if not pairs:
        raise DataError(
            "The files share no pair of electrodes along the double banana. The first has "
            f"{listing(maps[0].labels)}. List the pairs to use, as in --data.recipe.montage "
            "'[C3-C4]' --data.recipe.least_pairs 1, or give the channels their electrodes' names "
            "with --data.recipe.rename."
        )
    choices.choose(
        "data.recipe.montage", pairs, "the files have too few pairs of the usual montage"
    )
    if recipe.least_pairs and len(pairs) < recipe.least_pairs:
        choices.choose("data.recipe.least_pairs", len(pairs), "the files have no more")


def _without_reverses(pairs: Sequence[str]) -> list[str]:
    """The pairs, less each that is an earlier one the other way round."""
    by_electrodes: dict[frozenset[str], str] = {}
    for pair in pairs:
        by_electrodes.setdefault(frozenset(pair.split("-")), pair)
    return list(by_electrodes.values())


def _choose_reference(choices: Choices, names: Sequence[str]) -> None:
    if len(names) < _FEWEST_TO_AVERAGE:
        choices.choose("data.recipe.reference", None, "too few electrodes for an average")
    else:
        choices.choose("data.recipe.reference", "average", "files may differ in their own")


def _choose_band(choices: Choices, headers: Sequence[Header]) -> None:
    rates = [header.set_up.sfreq for header in headers]
    recorded = listing(f"{rate:g}" for rate in sorted(set(rates)))
    sfreq = choices.choose(
        "data.recipe.sfreq",
        min(_SFREQ, _reached_by_most(rates)),
        f"recorded at {recorded} Hz; {_SFREQ:g} Hz holds the clinical bands",
    )
    choices.choose("data.recipe.highpass", 0.5, "removes drift")
    choices.choose(
        "data.recipe.lowpass",
        round(min(_HIGHEST_HZ, _HIGHEST_HZ * sfreq / _SFREQ), 1),
        "below the mains, and below half the rate",
    )


def _choose_by_levels(choices: Choices, levels: Sequence[Levels]) -> None:
    counts = Counter(hz for each in levels for hz in each.mains)
    found = [f"{hz} Hz in {counts[hz]}" for hz in sorted(counts)]
    reason = f"a peak at {' and '.join(found)}" if counts else "no mains peak in any"
    notches = [float(hz) for hz in sorted(counts)]
    choices.choose("data.recipe.notch", notches or None, f"{reason} of {len(levels)} files")

    offset = max(each.offset for each in levels)
    reason = f"the largest DC offset is {offset:,.0f} µV"
    choices.choose("data.recipe.remove_offset", offset > _LARGE_OFFSET, reason)

    amplitude = float(np.median([each.amplitude for each in levels]))
    choices.choose(
        "data.recipe.clip_filtered",
        float(f"{_CLIP_AMPLITUDES * amplitude:.2g}"),
        f"{_CLIP_AMPLITUDES} times the typical amplitude, which limits artefacts",
    )


def _choose_times(choices: Choices, headers: Sequence[Header]) -> None:
    durations = [header.set_up.duration for header in headers]
    span = f"the recordings last {min(durations):,.0f} to {max(durations):,.0f} s"
    if _reached_by_most(durations) >= 600 and min(durations) >= 120:
        choices.choose("data.recipe.start", 60.0, f"{span}, so the restless first minute can go")
    else:
        choices.choose("data.recipe.start", 0.0, f"{span}, so none of their start can be spared")
    choices.choose("data.recipe.duration", _MAX_SECONDS, "20 minutes of each are enough")

    unbroken = _reached_by_most([header.unbroken for header in headers])
    frame = next((seconds for seconds in (4.0, 2.0) if unbroken >= 2 * seconds), 1.0)
    reason = f"nearly all files have {unbroken:,.0f} s or more without a gap"
    choices.choose("data.recipe.frame", frame, reason)
