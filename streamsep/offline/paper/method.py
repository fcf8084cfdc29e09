"""The string separation method of Senvaityte, Pauwels and Sandler (Audio Mostly 2019, figure 2).

Median filters part the harmonic from the percussive sound. NMF explains the first and NMFD the
second, with fixed bases for each pitch. The given notes then sort the pitches into strings.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from streamsep.bank.model import Bank
from streamsep.dsp.hpss import HARMONIC_S, harmonic_percussive, shares
from streamsep.dsp.stft import Stft
from streamsep.errors import StreamsepError
from streamsep.factorize.descent import Stopping
from streamsep.factorize.nmfd import Deconvolution, nmfd
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array, Floats, Floats2
from streamsep.offline.paper.bases import learn_bases

_SILENCE = 1e-20  # a mean magnitude


@dataclass(frozen=True)
class PaperSettings:
    window_s: float = 1024 / 44_100
    hpss_mask: str | None = "ratio"  # the best in the paper's table 2; None is its plain NMF
    top_hz: float = 7_600.0  # a bank's partials end here
    iterations: int = 30
    slack_s: float = 0.05  # by how much a given note may be early or late
    piece_s: float = 4.0  # factorised at a time, which bounds the memory


def separate_like_paper(
    bank: Bank,
    blocks: Callable[[], Iterable[Floats]],
    notes: Sequence[PlayedNote],
    *,
    sample_rate: float,
    mask: str = "sigmoid",
    settings: PaperSettings = PaperSettings(),
) -> Iterator[Floats2]:
    """Yield (frames, sources) blocks that add up to the mono blocks that `blocks()` gives.

    Notes with no string, or with a pitch that the bank lacks, are left out.
    """
    method = _Method(bank, notes, sample_rate, mask, settings)
    hop = method.stft.hop
    length = hop * round(settings.piece_s * sample_rate / hop)
    margin = hop * round((HARMONIC_S * sample_rate + method.stft.size) / hop)
    for index, piece in enumerate(_pieces(blocks(), length, margin)):
        yield method.separate(piece, (index * length - margin) / sample_rate)[margin:-margin]


def _pieces(blocks: Iterable[Floats], length: int, margin: int) -> Iterator[Floats]:
    """Consecutive runs of `length` samples (the last shorter), with `margin` more on each side."""
    silence = np.zeros(margin, np.float32)
    waiting = silence
    for block in chain(blocks, [silence]):
        waiting = np.concatenate([waiting, np.nan_to_num(block, posinf=0, neginf=0)])
        while len(waiting) >= length + 2 * margin:
            yield waiting[: length + 2 * margin]
            waiting = waiting[length:]
    if len(waiting) > 2 * margin:
        yield waiting


class _Method:
    def __init__(
        self,
        bank: Bank,
        notes: Sequence[PlayedNote],
        sample_rate: float,
        mask: str,
        settings: PaperSettings,
    ) -> None:
        self.stft = Stft.lasting(settings.window_s, sample_rate)
        self._hop_s, self._bin_hz = self.stft.hop / sample_rate, sample_rate / self.stft.size
        self._bins = min(self.stft.bins, int(settings.top_hz / self._bin_hz))
        self._sources, self._mask, self._settings = len(bank.sources), mask, settings
        known = {note.midi for source in bank.sources for note in source.notes} - {None}
        if not known:
            raise StreamsepError("the paper's method sorts by pitch, and this bank has no pitches")
        placed = [note for note in notes if note.string and note.string <= self._sources]
        placed = [note for note in placed if round(note.midi) in known]
        pitches = sorted({round(note.midi) for note in placed})
        self._spans_s = np.array([(n.onset_s, n.onset_s + n.duration_s) for n in placed])
        self._places = [((n.string or 1) - 1, pitches.index(round(n.midi))) for n in placed]
        self._pitches = len(pitches)
        if pitches:
            self._bases = learn_bases(bank, pitches, self.stft, sample_rate, self._parts)

    def separate(self, samples: Floats, start_s: float) -> Floats2:
        spectrum = self.stft.forward(samples)
        estimates = np.zeros((self._sources, *spectrum.shape), np.float32)
        if self._pitches and (owners := self._owners(start_s, spectrum.shape[1])).any():
            for found in self._factorise(spectrum):
                gains = found.activations.reshape(self._pitches, -1, spectrum.shape[1])
                for source, owned in enumerate(owners):
                    own = (gains * owned[:, None]).reshape(found.activations.shape)
                    estimates[source, : self._bins] += found._replace(activations=own).model()
        # Above the bank's partials, the top octave speaks for the rest.
        top_octave = estimates[:, self._bins // 2 : self._bins]
        estimates[:, self._bins :] = top_octave.mean(axis=1, keepdims=True)
        return self.stft.inverse(shares(estimates, self._mask) * spectrum, len(samples))

    def _parts(self, spectrum: Array) -> Array:
        magnitudes = np.abs(spectrum[: self._bins])
        if self._settings.hpss_mask is None:
            return np.stack([magnitudes, np.zeros_like(magnitudes)])
        medians = harmonic_percussive(magnitudes, hop_s=self._hop_s, bin_hz=self._bin_hz)
        return magnitudes * shares(medians, self._settings.hpss_mask)

    def _factorise(self, spectrum: Array) -> Iterator[Deconvolution]:
        """Only the activations are updated. NMF is NMFD one frame deep."""
        both = self._bases.harmonic[:, :, None], self._bases.percussive
        for part, bases in zip(self._parts(spectrum), both, strict=True):
            if part.mean() > _SILENCE:
                _, rank, depth = bases.shape
                stopping = Stopping(self._settings.iterations)
                yield nmfd(part, rank, depth, bases=bases, fixed=rank, stopping=stopping)

    def _owners(self, start_s: float, frames: int) -> Array:
        """(sources, pitches, frames): each source's share of a pitch, by the given notes."""
        slack_s = self._settings.slack_s + self._settings.window_s / 2
        edges = np.rint((self._spans_s + np.array([-slack_s, slack_s]) - start_s) / self._hop_s)
        owners = np.zeros((self._sources, self._pitches, frames), np.float32)
        for index in np.flatnonzero((edges[:, 1] > 0) & (edges[:, 0] < frames)):
            first, last = edges[index].clip(0, frames).astype(int)
            owners[self._places[index]][first:last] = 1
        return owners / np.maximum(owners.sum(axis=0), 1)
