"""Which models there are, and what each takes. Nothing heavy is imported until one is fitted."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from streamsep.errors import StreamsepError, check_choice

if TYPE_CHECKING:
    from streamsep.factorize.descent import Progress
    from streamsep.files.audio import AudioReader, MonoReader
    from streamsep.offline.decompose.recording import Decomposition, Recording


class _Model(NamedTuple):
    file: str  # in this package
    window_ms: float
    options: tuple[str, ...]


_FITTED = ("iterations", "tolerance", "seed")
_NMF = (*_FITTED, "rank", "beta", "power", "bank", "refine")
_BARS = ("downbeats", "tempo", "metre", "first_downbeat")
MODELS = {
    "nmf": _Model("nmf", 92, _NMF),
    "nmfd": _Model("nmf", 46, (*_NMF, "depth")),
    "ntf": _Model("ntf", 92, (*_FITTED, "sources", "beta", "power", "tempered")),
    "bpnmf": _Model("bpnmf", 46, (*_FITTED, "rank", "prune", "expand", "cutoff")),
    "ntd": _Model("ntd", 64, (*_FITTED, *_BARS, "rank", "beta", "loop_method")),
    "hpss": _Model("hpss", 46, ()),
}


def given_options(model: str, **options: Any) -> dict[str, Any]:
    """The options that were given. One that the model would ignore is refused."""
    check_choice("model", model, MODELS)
    given = {name: v for name, v in options.items() if v is not None and v is not False}
    for name in given:
        if name not in MODELS[model].options:
            takers = ", ".join(other for other in MODELS if name in MODELS[other].options)
            raise StreamsepError(f"--{name.replace('_', '-')} is for {takers}, not for {model}")
    return given


def fit(
    reader: "AudioReader | MonoReader",
    model: str,
    options: dict[str, Any],
    *,
    window_ms: float | None = None,
    progress: "Progress" = lambda _share: None,
) -> "tuple[Recording, Decomposition]":
    """`options` are as `given_options` returns them."""
    from streamsep.offline.decompose.recording import Recording

    if window_ms is not None and not 4 <= window_ms <= 1000:
        raise StreamsepError(f"the window is {window_ms:g} ms; it must be 4 to 1000")
    recording = Recording(reader, window_ms or MODELS[model].window_ms)
    if MODELS[model].file == "nmf":
        options = {**options, "model": model}
    module = import_module(f"{__package__}.{MODELS[model].file}")
    return recording, module.decompose(recording, progress, **options)
