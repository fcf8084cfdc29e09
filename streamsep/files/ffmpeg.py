"""Formats that libsndfile lacks, such as a phone's M4A, are decoded by ffmpeg if it is there."""

import shutil
import subprocess
from pathlib import Path

from streamsep.errors import StreamsepError

# Offset, signature, name, demuxer. Naming the demuxer keeps ffmpeg from following a playlist.
_FORMATS = (
    (4, b"ftyp", "M4A or MP4", "mov"),
    (0, b"\x1a\x45\xdf\xa3", "WebM or Matroska", "matroska"),
    (0, b"\x30\x26\xb2\x75", "WMA", "asf"),
    (0, b"\xff\xf1", "AAC", "aac"),
    (0, b"\xff\xf9", "AAC", "aac"),
    (0, b"wvpk", "WavPack", "wv"),
    (0, b"caff", "CAF of this kind", "caf"),
    (0, b"fLaC", "FLAC of this bit depth", "flac"),
    (0, b"OggS", "Ogg of this kind", "ogg"),
)


def decode(path: Path, head: bytes, target: Path) -> bool:
    """Write the first audio stream as float WAV. False if `head` starts none of these formats."""
    known = [entry[2:] for entry in _FORMATS if head.startswith(entry[1], entry[0])]
    if not known:
        return False
    name, demuxer = known[0]
    if (program := shutil.which("ffmpeg")) is None:
        raise StreamsepError(
            f"cannot read {path}: {name} needs ffmpeg; install it (apt install ffmpeg, "
            "brew install ffmpeg or winget install ffmpeg), or export the file as WAV"
        )
    source = ["-f", demuxer, "-i", f"file:{path.absolute()}", "-map", "0:a:0"]
    output = ["-c:a", "pcm_f32le", "-rf64", "auto", "-f", "wav", f"file:{target}"]
    done = subprocess.run(
        [program, "-nostdin", "-v", "error", *source, *output], capture_output=True, check=False
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines() or ["nothing"]
        reason = said[0].rpartition("] ")[2]
        raise StreamsepError(
            f"cannot read {path}: it is damaged or has no sound (ffmpeg: {reason})"
        )
    return True
