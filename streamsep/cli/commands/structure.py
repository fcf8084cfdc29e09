"""`streamsep structure`"""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from streamsep.cli.bar_flags import FirstDownbeatFlag, MetreFlag, TempoFlag
from streamsep.cli.console import announce_compiling, progress, say
from streamsep.errors import StreamsepError


def _ranks(core: str) -> tuple[int, int, int]:
    if not (match := re.fullmatch(r"(\d{1,4})[x,](\d{1,4})[x,](\d{1,4})", core.replace(" ", ""))):
        raise StreamsepError(f'the core "{core}" is not three sizes, like 32x32x16')
    return int(match[1]), int(match[2]), int(match[3])


def command(
    audio: Annotated[Path, Argument(metavar="IN", help="The song.")],
    out: Annotated[
        Path | None, Option("-o", "--out", help="A .lab, .jams or .mid file. [default: print]")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw the bars' similarity and patterns.")] = None,
    reference: Annotated[Path | None, Option(help="True sections to score against.")] = None,
    downbeats: Annotated[Path | None, Option(help="A list of the bars' times.")] = None,
    tempo: TempoFlag = None,
    metre: MetreFlag = None,
    first_downbeat: FirstDownbeatFlag = None,
    feature: Annotated[str, Option(help="logmel, mel or chroma.")] = "logmel",
    beta: Annotated[
        float, Option(help="0 is Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean, by HALS.")
    ] = 1.0,
    core: Annotated[str, Option(help="Spectra x rhythms x patterns.")] = "32x32x32",
    iterations: Annotated[int, Option(min=1, help="The most sweeps.")] = 100,
    segmenter: Annotated[str, Option(help="novelty, or paper for the published one.")] = "novelty",
    seed: Annotated[int, Option(min=0, help="Seeds the start.")] = 0,
    channel: Annotated[str | None, Option(help="A number, left, right or mix.")] = None,
) -> None:
    """Find a song's sections, with the same label for repeats."""
    from streamsep.files.atomic import check_outputs
    from streamsep.files.audio import MonoReader
    from streamsep.files.sections import (
        check_sections_name,
        lab_text,
        read_sections,
        write_sections,
    )
    from streamsep.offline.sections import read_song
    from streamsep.plots.strings import check_picture_name
    from streamsep.structure.form import FormOptions, find_form

    options = FormOptions(feature, beta, _ranks(core), iterations, segmenter, seed)
    check_outputs([out, plot], [audio, reference, downbeats])
    if out:
        check_sections_name(out)
    if plot:
        check_picture_name(plot)
    announce_compiling()
    with MonoReader(audio, channel) as reader:
        if reader.remark:
            say(f"{audio}: {reader.remark}")
        truth = read_sections(reference, reader.frames / reader.sample_rate) if reference else None
        samples, bars = read_song(reader, downbeats, tempo, metre, first_downbeat)
    say(f"{audio}: {bars.description}")
    with progress("Fitting") as advance:
        form = find_form(samples, bars.edges_s, options, advance)
    if form.tucker.core.shape[2] < options.ranks[2]:
        say(f"With so few bars, the core is {'x'.join(map(str, form.tucker.core.shape))}.")
    if out:
        write_sections(out, form.sections, tempo)
        say(f"wrote {out}: {' '.join(section.label for section in form.sections)}")
    else:
        echo(lab_text(form.sections), nl=False)
    if plot:
        from streamsep.plots.form import draw_form

        draw_form(plot, form, f"{audio.name}: {bars.description}", truth)
    if truth:
        from streamsep.structure.scoring import boundary_scores

        for window_s, (precision, recall, f) in boundary_scores(truth, form.sections).items():
            echo(f"at {window_s:g} s: precision {precision:.3f}, recall {recall:.3f}, F {f:.3f}")
