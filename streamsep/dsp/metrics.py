"""How well estimated sources match the true ones. Audio is (frames, sources); results are in dB.

A result is NaN where it is not defined, as for a silent reference.
"""

import warnings
from typing import NamedTuple

import numpy as np

from streamsep.kernels.types import Array

CEILING_DB = 150.0  # about the precision of float32; a perfect estimate scores this
SILENT_DB = -80.0  # a source this far below all of them together did not play
BSS_FILTER_TAPS = 512


class BssScores(NamedTuple):
    sdr_db: Array
    sir_db: Array
    sar_db: Array


def energy(audio: Array) -> Array:
    return np.einsum("fs,fs->s", audio, audio, dtype=np.float64)


def sounding(energies: Array) -> Array:
    return energies > 10 ** (SILENT_DB / 10) * energies.sum()


def ratio_db(wanted: Array, unwanted: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(10 * np.log10(wanted / unwanted), -CEILING_DB, CEILING_DB)


def plain_sdr_db(reference: Array, estimate: Array) -> Array:
    """Each source's energy over its error's. No gain, delay or filter is forgiven."""
    wanted = energy(reference)
    return np.where(sounding(wanted), ratio_db(wanted, energy(reference - estimate)), np.nan)


def bss_eval(reference: Array, estimate: Array) -> BssScores:
    """BSS Eval 3 (Vincent, Gribonval and Fevotte, 2006) by mir_eval, in the order given.

    It forgives a filter of 512 taps, so it is not defined for a clip shorter than all the sources'
    filters together, for references that are copies of each other, or for a silent estimate.
    """
    from mir_eval.separation import bss_eval_sources  # takes over a second

    scores = np.full((3, reference.shape[1]), np.nan)
    used = sounding(energy(reference))
    if not used.any() or len(reference) <= BSS_FILTER_TAPS * used.sum():
        return BssScores(*scores)
    truth, found = (np.array(audio.T[used], np.float64) for audio in (reference, estimate))
    silent = ~found.any(axis=1)
    found[silent] = truth[silent]  # mir_eval refuses silence; these scores are dropped below
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # deprecated in 0.8, hence the bound on its version
        try:
            measured = np.array(bss_eval_sources(truth, found, compute_permutation=False)[:3])
        except (np.linalg.LinAlgError, AttributeError):  # its own handler fails on recent numpy
            return BssScores(*scores)
    scores[:, used] = np.where(silent, np.nan, np.clip(measured, -CEILING_DB, CEILING_DB))
    return BssScores(*scores)
