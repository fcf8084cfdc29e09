"""`streamsep train instruments`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from streamsep.cli.console import announce_compiling, fail, progress, say
from streamsep.errors import StreamsepError

if TYPE_CHECKING:
    from streamsep.bank.model import Source


def _named(word: str, example: str) -> tuple[str, str]:
    name, _, value = word.partition("=")
    if not name.strip() or not value:
        raise StreamsepError(f'"{word}" should look like {example}')
    return name.strip(), value


def _compasses(words: list[str], names: list[str]) -> dict[str, range]:
    from streamsep.bank.compass import compass_between
    from streamsep.files.pitch_names import parse_pitch

    compasses = {}
    for word in words:
        name, span = _named(word, "violin=G3:C7")
        ends = span.replace("-", ":").split(":")
        if name not in names:
            raise StreamsepError(f'--range names "{name}"; the sources are {", ".join(names)}')
        if len(ends) != 2:
            raise StreamsepError(f'"{word}" should look like violin=G3:C7')
        compasses[name] = compass_between(*map(parse_pitch, ends))
    return compasses


def _summary(source: "Source") -> str:
    from streamsep.files.pitch_names import pitch_name

    pitches = [note.midi for note in source.notes if note.midi is not None]
    if not pitches:
        return f"{source.name}: {len(source.notes)} spectra, without pitches"
    heard = sum(note.recorded for note in source.notes)
    span = f"{pitch_name(pitches[0])} to {pitch_name(pitches[-1])}"
    return f"{source.name}: {span}, {heard} heard and {len(pitches) - heard} filled in"


def command(
    sources: Annotated[
        list[str],
        Argument(metavar="NAME=PATH...", help="A folder or file for each. A name may repeat."),
    ],
    out: Annotated[Path, Option("-o", "--out", metavar="BANK", help="The bank to write.")],
    model: Annotated[str, Option(help="nmf, nmfd, ntf or bpnmf.")] = "nmf",
    monophonic: Annotated[
        bool, Option("--monophonic", help="Each source plays one note at a time.")
    ] = False,
    ranges: Annotated[
        list[str] | None,
        Option("--range", metavar="NAME=LOW:HIGH", help="A source's notes, as violin=G3:C7."),
    ] = None,
    pitched: Annotated[
        bool | None,
        Option("--pitched/--unpitched", help="Learn notes, or whole spectra. [default: by ear]"),
    ] = None,
    rank: Annotated[
        int | None, Option(help="Atoms to a note (2), or to an unpitched source (24).")
    ] = None,
    depth: Annotated[
        int | None, Option(help="Frames of 16 ms to an atom, for nmfd (4) and ntf (1).")
    ] = None,
    beta: Annotated[float, Option(help="0 is Itakura-Saito, 1 Kullback-Leibler.")] = 1.0,
    channel: Annotated[str | None, Option(help="A number, left, right or mix.")] = None,
    seed: Annotated[int, Option(min=0, help="Seeds the sampling and the start.")] = 0,
    jobs: Annotated[int, Option(min=1, max=256, help="Files to work on at once.")] = 1,
) -> None:
    """Learn any instruments, from single notes or solo recordings of each."""
    from streamsep.bank.file import save_bank
    from streamsep.bank.train_instruments import Training, recordings_at, train_instruments
    from streamsep.files.atomic import check_outputs

    training = Training(model, rank, depth, beta, monophonic, pitched, channel, seed)
    recordings: dict[str, list[Path]] = {}
    for word in sources:
        name, path = _named(word, "violin=FOLDER")
        recordings.setdefault(name, []).extend(recordings_at(Path(path).expanduser()))
    compasses = _compasses(ranges or [], list(recordings))
    check_outputs([out], [path for paths in recordings.values() for path in paths])
    announce_compiling()
    with progress("Learning") as advance:
        bank, remarks, skipped = train_instruments(
            recordings, training, compasses=compasses, jobs=jobs, progress=advance
        )
    save_bank(bank, out)
    for remark in remarks:
        say(remark)
    for source in bank.sources:
        print(_summary(source))
    for reason in skipped:
        fail(f"left out of the bank: {reason}")
    if skipped:
        raise Exit(1)
