"""`streamsep eval`: score a separation against its true sources."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamsep.cli.console import progress, say

if TYPE_CHECKING:
    from streamsep.offline.evaluation import Evaluation

_HEADINGS = {"plain_sdr_db": "plain SDR", "sdr_db": "SDR", "sir_db": "SIR", "sar_db": "SAR"}


def command(
    reference: Annotated[
        Path, typer.Argument(help="The true sources: a file's channels, or a folder's files.")
    ],
    estimate: Annotated[Path, typer.Argument(help="The separated sources, in either form.")],
    permute: Annotated[
        bool, typer.Option("--permute", help="Pair the sources by likeness, not by name or order.")
    ] = False,
    bss_seconds: Annotated[
        float | None,
        typer.Option(min=0, help="Audio given to BSS Eval; 0 skips it. Default: 20 for 6 sources."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Score a separation: plain SDR, and BSS Eval's SDR, SIR and SAR, in dB."""
    from streamsep.files.stems import StemReader
    from streamsep.offline.evaluation import evaluate

    with StemReader(reference) as truth, StemReader(estimate) as found:
        for remark in (*truth.remarks, *found.remarks):
            say(remark)
        with progress("Scoring") as show:
            result = evaluate(truth, found, permute=permute, bss_seconds=bss_seconds, progress=show)
    if extra := found.frames - truth.frames:
        fate = "longer; the rest is not scored" if extra > 0 else "shorter; that counts as silence"
        say(f"The estimate is {abs(extra)} samples {fate}.")
    seconds, bss_seconds = truth.frames / truth.sample_rate, result.bss_frames / truth.sample_rate
    if 0 < bss_seconds < seconds:
        say(f"BSS Eval used {bss_seconds:.0f} s spread over {seconds:.0f} s (see --bss-seconds).")
    numbers = [str(number + 1) for number in range(truth.sources)]
    rows = _rows(result, truth.names or numbers, found.names or numbers)
    mean = {key: _mean([row[key] for row in rows]) for key in _HEADINGS}
    if as_json:
        report = {"version": 1, "seconds": seconds, "bss_seconds": bss_seconds}
        typer.echo(json.dumps(report | {"sources": rows, "mean": mean}, indent=2))
    else:
        typer.echo(_table(rows, mean))


def _rows(result: "Evaluation", wanted: list[str], found: list[str]) -> list[dict[str, Any]]:
    figures = {"plain_sdr_db": result.plain_sdr_db, **result.bss._asdict()}
    figures["leak_db"] = result.leak_db
    return [
        {"reference": name, "estimate": found[result.order[n]], "silent": not result.plays[n]}
        | {k: None if math.isnan(v[n]) else round(float(v[n]), 3) for k, v in figures.items()}
        for n, name in enumerate(wanted)
    ]


def _mean(values: list[float | None]) -> float | None:
    defined = [value for value in values if value is not None]
    return round(sum(defined) / len(defined), 3) if defined else None


def _table(rows: list[dict[str, Any]], mean: dict[str, Any]) -> str:
    from streamsep.dsp.metrics import CEILING_DB

    width = max(10, *(len(row[side]) + 1 for row in rows for side in ("reference", "estimate")))
    lines = [f"{'reference':{width}}{'estimate':{width}}"]
    lines[0] += "".join(f"{heading:>10}" for heading in _HEADINGS.values())
    for row in (*rows, {"reference": "mean, dB", "estimate": "", "silent": False} | mean):
        line = f"{row['reference']:{width}}{row['estimate']:{width}}"
        if not row["silent"]:
            line += "".join(
                f"{'-':>10}" if row[k] is None else f"{row[k]:10.2f}" for k in _HEADINGS
            )
        elif row["leak_db"] > -CEILING_DB:
            line += f" silent; {row['leak_db']:.1f} dB of the whole leaked into its estimate"
        else:
            line += " silent, and so is its estimate"
        lines.append(line)
    return "\n".join(lines)
