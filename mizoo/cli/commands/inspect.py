"""Show how a recording is read, and which decoders fit it.

Lists its channels, rate, unit and markers, each guess that was made and the flag that overrides
it, points out faulty channels, and ends with the decode command to run. A folder is listed, with
the subject, session, run and task of each recording.

example:
  mizoo inspect run2.edf
"""

import math
import shutil
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mizoo
from mizoo.cli import options
from mizoo.cli.console import print_table
from mizoo.common.errors import MizooError, listing
from mizoo.common.text import printable, shell_line

if TYPE_CHECKING:
    from mizoo.io import Recording
    from mizoo.signal.recipe import Recipe

_MARGIN = 11


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording", help="a file, or a folder or glob to list")
    options.add_events(parser)
    options.add_reading(parser)


def run(args: Namespace) -> int:
    from mizoo.io import ReadOptions, find, parse_events, read
    from mizoo.io.subject_ids import places

    entries = find(args.recording)
    if len(entries) > 1:
        rows = [
            (*place, entry.name)
            for place, entry in zip(places([e.name for e in entries]), entries, strict=True)
        ]
        print_table(("subject", "session", "run", "task", "recording"), rows)
        print(f"\nFor details of one: {_command('inspect', entries[0].name)}")
        return 0
    reading, events = options.reading(args), parse_events(args.events)
    recording = read(entries[0].name, ReadOptions(**reading))
    _show_signal(recording)
    _show_next_step(recording, _show_decoders(recording), events, reading)
    return 0


def _show(title: str, *lines: str) -> None:
    width = max(60, shutil.get_terminal_size((100, 24)).columns)
    for line in lines:
        wrapped = textwrap.wrap(
            printable(line), width - _MARGIN, break_long_words=False, break_on_hyphens=False
        )
        print(title.ljust(_MARGIN) + ("\n" + " " * _MARGIN).join(wrapped))
        title = ""


def _command(*words: str) -> str:
    return shell_line(["mizoo", *words])


def _show_signal(recording: "Recording") -> None:
    from mizoo.evaluation.reporting.electrodes import scan
    from mizoo.io.channels.names import is_standard
    from mizoo.io.markers.events import marker_counts

    epochs = f"{recording.n_segments} epochs of " if recording.n_segments > 1 else ""
    _show("Recording", f"{recording.name} ({recording.format})")
    _show("Length", f"{epochs}{recording.duration:g} s at {recording.sfreq:g} Hz")
    flag = "" if "--unit" in recording.unit_reason else "; --unit overrides"
    _show("Unit", f"{recording.unit}: {recording.unit_reason}{flag}")

    matched = [name for name in recording.channels if is_standard(name)]
    unmatched = [name for name in recording.channels if not is_standard(name)]
    changed = [
        f"{spelling} as {name}"
        for name, spelling in recording.spellings.items()
        if name.casefold() not in spelling.casefold()
    ]
    _show("Channels", f"{len(matched)} with 10-05 names: {listing(matched, 400)}")
    if changed:
        _show("", f"reading {listing(changed)}")
    if unmatched:
        _show("Unmatched", listing(unmatched))
    if recording.ignored:
        _show("Left out", listing(f"{name} ({why})" for name, why in recording.ignored.items()))

    alike: dict[str, list[str]] = {}
    for name, fault in scan(recording).faults.items():
        alike.setdefault(fault, []).append(name)
    faults = [f"{listing(names)}: {fault}" for fault, names in alike.items()]
    if spans := recording.bad_spans:
        faults.append(f"marked as bad at {listing((f'{m.onset:.2f}' for m in spans), 12)} s")
    if gaps := recording.gaps:
        lost = sum(length for length in recording.gap_lengths if length < math.inf)
        total = f" ({lost:.3g} s in all)" if lost else ""
        faults.append(f"samples are missing at {listing((f'{t:.2f}' for t in gaps), 12)} s{total}")
    _show("Quality", *faults or ["no flat or noisy channels, and no gaps"])
    counts = [f"{name} ({count})" for name, count in marker_counts(recording).items()]
    _show("Markers", listing(counts, 60) if counts else "none, so decode slides a window")
    _show("Guesses", *(f"{taken}; {flag} overrides" for taken, flag in recording.guesses))


def _needed_channels(recipe: "Recipe", recording: "Recording") -> str:
    if recipe.required is None:
        return listing((name for name in recipe.channels if name not in recording.channels), 4)
    return " and ".join(f"one of {'/'.join(group)}" for group in recipe.required)


def _misfit(name: str, recipe: "Recipe", recording: "Recording") -> str | None:
    """Say why a decoder cannot read a recording, if it cannot."""
    from mizoo.signal.cues import Cue, sliding_cues
    from mizoo.signal.plan import TooShortError, plan_cues

    try:
        needs = _needed_channels(recipe, recording)
        recipe.channels_in(recording.channels, recording.name)
        needs = "a higher sampling rate"
        recipe.check_rate(recording.sfreq, recording.name)
    except MizooError:
        return f"needs {needs}"
    # Which markers are trials is not known yet, so each is tried as one.
    cues = [Cue(m.onset, m.segment, m.offset, -1, math.inf, math.inf) for m in recording.markers]
    start, end = recipe.window
    for shorten in (False, True):
        try:
            plan_cues(
                recording, cues or sliding_cues(recording, (start, end), 1.0), recipe, shorten
            )
        except TooShortError:
            continue
        except MizooError:
            return "needs trials without gaps"
        if not shorten or mizoo.load(name).shortens:  # Loading is slow, so it comes last.
            return None
    return f"needs {start:g} to {end:g} s after each cue"


def _show_decoders(recording: "Recording") -> dict[str, Sequence[str]]:
    """Say which zoo decoders fit, and return the classes of those that do, aliases first."""
    from mizoo.signal.recipe import Recipe
    from mizoo.zoo import catalog
    from mizoo.zoo.folder import read_config

    folders, aliases = catalog.folders(), catalog.aliases()
    named = {alias: folders[name] for alias, name in aliases.items()}
    current = [n for n in folders if n not in aliases.values() and not catalog.successor(n)]
    fitting: dict[str, Sequence[str]] = {}
    verdicts: dict[str, list[str]] = {}
    for name, folder in (named | {name: folders[name] for name in current}).items():
        recipe = Recipe.from_dict(read_config(folder)["recipe"])
        if (verdict := _misfit(name, recipe, recording)) is None:
            used = sum(channel in recording.channels for channel in recipe.channels)
            verdict = f"fits, on {used} of {len(recipe.channels)} channels"
            fitting[name] = recipe.classes
        verdicts.setdefault(verdict, []).append(name)
    _show("Decoders", *(f"{', '.join(names)}: {verdict}" for verdict, names in verdicts.items()))
    return fitting


def _show_next_step(
    recording: "Recording",
    decoders: dict[str, Sequence[str]],
    events: dict[str, str] | None,
    reading: dict[str, Any],
) -> None:
    from mizoo.cli.hints import propose
    from mizoo.io.channels.names import is_standard
    from mizoo.zoo.catalog import aliases

    flags = [
        w for key, value in reading.items() for w in (f"--{key.replace('_', '-')}", str(value))
    ]
    if not decoders:
        unnamed = not all(map(is_standard, recording.channels))
        advice = (
            "Say where the electrodes were, with --channels C3,Cz,... (all of them, in order) or "
            "--rename OLD=NEW,..., and inspect it again."
            if unnamed
            else "No bundled decoder fits. `mizoo fit` trains one on the channels it has."
        )
        _show("Next", advice)
        return
    name, hint, classes, lacking = propose(recording, decoders, list(aliases()), events)
    if lacking:
        _show(
            "Next",
            f"{name} lacks {listing(lacking)}. --calibrate adds a class from labelled trials.",
        )
    pairs = ",".join(f"{marker}={label}" for marker, label in hint.events.items())
    flags += ["--events", pairs] if pairs else []
    flags += ["--classes", ",".join(classes)] if classes else []
    print(f"\n{hint.advice}\n  {_command('decode', name, recording.name, *flags)}")
