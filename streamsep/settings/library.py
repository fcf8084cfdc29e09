"""Finding presets and banks by name: the shipped ones, and those in the user's own folder."""

from difflib import get_close_matches
from pathlib import Path

from platformdirs import user_data_path

from streamsep.errors import StreamsepError
from streamsep.files.text import quoted

# A preset's place here is its MIDI program number, so new ones go at the end.
SHIPPED = (
    *("hex", "hex-low-first", "stereo-spread", "bass-split", "hex-fuzz"),
    *("drop-d", "seven-string", "nylon", "bass", "unmix", "unmix-hex", "quartet"),
    *("virtual-drop-d", "virtual-dadgad", "virtual-open-g", "capo", "twelve-string", "nashville"),
    *("guitar-and-bass", "fuzz-cabinet", "b-bender", "hex-pick"),
    *("virtual-eb", "virtual-d", "virtual-drop-c"),
)
_PACKAGE = Path(__file__).parents[1]


def user_folder(kind: str) -> Path:
    """Where the user's `banks` or `presets` are."""
    return user_data_path("streamsep", appauthor=False) / kind


def _named(folder: Path, *suffixes: str) -> dict[str, Path]:
    files = sorted(folder.glob("[!.]*"))
    return {file.stem: file for file in files if file.suffix.lower() in suffixes}


def shipped_preset(name: str) -> Path:
    folder = _PACKAGE / "presets"  # in a wheel; in a checkout they are beside the package
    return (folder if folder.is_dir() else _PACKAGE.parent / "presets") / f"{name}.yaml"


def named_presets() -> dict[str, Path]:
    """The user's own come last, or take the place of a shipped one of the same name."""
    own = _named(user_folder("presets"), ".yaml", ".yml")
    return {name: shipped_preset(name) for name in SHIPPED} | own


def named_banks() -> dict[str, Path]:
    return _named(user_folder("banks"), ".npz")


def name_of(path: Path, named: dict[str, Path]) -> str:
    """By which a preset or a bank is found from any folder."""
    return path.stem if named.get(path.stem) == path else str(path.absolute())


def _find(kind: str, wanted: str | Path, named: dict[str, Path], base: Path, suffix: str) -> Path:
    text = str(wanted)
    try:
        path = base / Path(text).expanduser()
        if isinstance(wanted, str) and (found := named.get(text) or named.get(text.lower())):
            return found
        for candidate in (path, Path(f"{path}{suffix}")):
            if candidate.is_file():
                return candidate
    except (OSError, ValueError, RuntimeError):
        raise StreamsepError(f"{quoted(text)} cannot be the name of a {kind}") from None
    if not isinstance(wanted, str) or Path(text).suffix or Path(text).name != text:
        raise StreamsepError(f"there is no {kind} file {path}")
    if close := get_close_matches(text.lower(), named, 1):
        raise StreamsepError(f'there is no {kind} {quoted(text)}; did you mean "{close[0]}"?')
    advice = f"there are {', '.join(named)}" if named else "`streamsep calibrate` makes one"
    raise StreamsepError(f"there is no {kind} {quoted(text)}; {advice}")


def find_preset(wanted: str | Path, base: Path = Path()) -> Path:
    """A preset's name, or its file, counted from `base`."""
    return _find("preset", wanted, named_presets(), base, ".yaml")


def find_bank(wanted: str | Path, base: Path = Path()) -> Path:
    return _find("bank", wanted, named_banks(), base, ".npz")


def bank_destination(wanted: str) -> Path:
    """Where to save a bank: a bare name goes in the user's folder, where `find_bank` looks."""
    path = Path(wanted)
    if path.suffix.lower() == ".npz" or path.name != wanted:
        return path
    if not wanted.strip() or wanted.startswith("."):
        raise StreamsepError(f"{quoted(wanted)} cannot be the name of a bank")
    folder = user_folder("banks")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StreamsepError(f"cannot make the folder {folder}: {error.strerror}") from error
    return folder / f"{wanted}.npz"
