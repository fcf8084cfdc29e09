"""`streamsep decompose`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamsep.cli.console import announce_compiling, progress, say
from streamsep.offline.decompose.models import MODELS, fit, given_options


def command(
    audio: Annotated[Path, Argument(metavar="IN", help="The recording.")],
    out: Annotated[Path, Option("-o", "--out", metavar="DIR", help="The folder to fill.")],
    model: Annotated[str, Option(help=f"{', '.join(MODELS)}.")] = "nmf",
    bank_out: Annotated[Path | None, Option(help="Also save the bases as a bank.")] = None,
    rank: Annotated[
        int | None, Option(help="Components: 8 for nmf and nmfd, 4 for ntd; bpnmf starts from 512.")
    ] = None,
    depth: Annotated[int | None, Option(min=1, help="nmfd: frames to a basis (8).")] = None,
    beta: Annotated[
        float | None, Option(help="0 is Itakura-Saito, 1 Kullback-Leibler (default), 2 Euclidean.")
    ] = None,
    power: Annotated[bool, Option("--power", help="Factorise power, not magnitude.")] = False,
    bank: Annotated[
        str | None, Option(help="nmf, nmfd: fixed bases, to which --rank adds free ones.")
    ] = None,
    refine: Annotated[bool, Option("--refine", help="Let the bases of --bank change.")] = False,
    sources: Annotated[Path | None, Option(help="ntf: the YAML list of sources.")] = None,
    tempered: Annotated[bool, Option("--tempered", help="ntf: lower beta from 2.")] = False,
    prune: Annotated[
        float | None, Option(help="bpnmf: lower keeps fainter components (0.07).")
    ] = None,
    expand: Annotated[
        Path | None, Option(help="bpnmf: a dull recording whose treble to predict from IN.")
    ] = None,
    cutoff: Annotated[float | None, Option(help="The hertz at which that one ends.")] = None,
    downbeats: Annotated[Path | None, Option(help="ntd: a list of the bars' times.")] = None,
    tempo: Annotated[float | None, Option(help="ntd: quarter notes a minute.")] = None,
    metre: Annotated[str | None, Option(help="ntd: such as 4/4, 3/4 or 6/8.")] = None,
    first_downbeat: Annotated[
        float | None, Option(help="ntd: with --tempo, the seconds at which a bar starts.")
    ] = None,
    loop_method: Annotated[str | None, Option(help="ntd: mask (default) or griffin-lim.")] = None,
    window_ms: Annotated[
        float | None, Option(help="92 for nmf and ntf, 64 for ntd, else 46. The hop is a quarter.")
    ] = None,
    iterations: Annotated[int | None, Option(help="The most sweeps.")] = None,
    tolerance: Annotated[
        float | None, Option(help="Stop when a sweep gains less than this share of the cost.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Seeds the random start (0).")] = None,
    channel: Annotated[
        str | None, Option(help="A number, left, right or mix. [default: keep all]")
    ] = None,
) -> None:
    """Take any recording apart: audio for each component, the factors, and a picture."""
    given = given_options(
        model,
        **{"rank": rank, "depth": depth, "beta": beta, "power": power, "bank": bank},
        **{"refine": refine, "sources": sources, "tempered": tempered, "prune": prune},
        **{"expand": expand, "cutoff": cutoff, "downbeats": downbeats, "tempo": tempo},
        **{"metre": metre, "first_downbeat": first_downbeat, "loop_method": loop_method},
        **{"iterations": iterations, "tolerance": tolerance, "seed": seed},
    )
    from streamsep.files.atomic import check_outputs
    from streamsep.files.audio import AudioReader, MonoReader
    from streamsep.files.audio_out import output_folder
    from streamsep.offline.decompose.results import FACTORS, PICTURE, write_results
    from streamsep.settings.library import find_bank

    inputs = [audio, find_bank(bank) if bank else None, sources, expand, downbeats]
    check_outputs([out / FACTORS, out / PICTURE, bank_out], inputs, folder=out)
    announce_compiling()
    opened = AudioReader(audio) if channel is None else MonoReader(audio, channel)
    with opened as reader, output_folder(out):
        if reader.remark:
            say(f"{audio}: {reader.remark}")
        with progress("Factorising") as advance:
            recording, found = fit(reader, model, given, window_ms=window_ms, progress=advance)
        for remark in found.remarks:
            say(remark)
        with progress("Writing") as advance:
            older = write_results(
                recording,
                found,
                model,
                folder=out,
                bank_out=bank_out,
                inputs=inputs,
                progress=advance,
            )
    if older:
        say(f"{out} also holds older parts, such as {older[0].name}")
    print(f"{found.summary}; wrote {len(found.names)} parts, {FACTORS} and {PICTURE} in {out}")
