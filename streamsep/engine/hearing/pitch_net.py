"""A small recurrent network that reads the NMF activations and says which pitches are sounding.

Every pitch runs the same weights, one pitch a lane. Each sees its own harmonics, then a summary of
the pitches that it could be mistaken for, then its own past through an LSTM.
"""

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.hearing.pitch_features import FRAME_SIZE, feature_places, feature_table
from streamsep.engine.networks.weights import Network, layer, weights
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import Dense, apply_dense, build_dense, sigmoid, tanh
from streamsep.kernels.lanes import LANES, larger, largest, load, padded, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Ints2

NEIGHBOURS = (-24, -19, -12, -7, -5, -2, -1, 1, 2, 5, 7, 12, 19, 24)  # semitones
OWN, SUMMARY, MIXED, MEMORY, HEAD = 64, 8, 56, 48, 32  # layer widths
HINDSIGHT = 16  # the width of the memory that studio quality runs backwards
# The chances that it gives for each pitch. A note is young for 56 ms, and legato if it was not
# plucked. The last three are of the whole sound: a scratch, an amplifier, and a voice or a band.
OUTPUTS = ("sounding", "young", "legato", "muted", "harmonic", "dead", "distorted", "foreign")
SOUNDING, YOUNG, LEGATO, MUTED, HARMONIC, DEAD, DISTORTED, FOREIGN = range(len(OUTPUTS))
BELOW = 7  # semitones under the lowest note that are listened to, in case it was tuned down
_MARGIN = 32  # silent pitches on either side of the summaries
# It starts from a memory of silence. An empty one would take a first pluck for a note under way.
RESTED_FRAMES = 4
CONTEXT = OWN + SUMMARY * (len(NEIGHBOURS) + 1)
GUITAR = Network("pitch", 1, tuple(feature_places(np.zeros(1, int))))
ENSEMBLE = GUITAR._replace(name="ensemble")


class Lstm(State):
    gates: Dense
    inputs: Floats2  # the layer's input, then its last output
    cell: Floats2
    work: Floats2


class PitchNet(State):
    lowest_midi: int
    table: Ints2
    features: Floats2
    own: Dense
    summarise: Dense
    summary: Floats2
    summary_row: Floats
    context: Floats2  # each pitch's own layer, then its neighbours' summaries
    mix: Dense
    memory: Lstm
    head: Dense
    hidden: Floats2
    decide: Dense
    logits: Floats2
    chances: Floats2  # (OUTPUTS, pitches)


def build_lstm(network: Network, name: str, inputs: int, size: int, pitches: int) -> Lstm:
    of_inputs = weights(network, f"{name}.weight_ih_l0", 4 * size, inputs)
    of_outputs = weights(network, f"{name}.weight_hh_l0", 4 * size, size)
    biases = [weights(network, f"{name}.bias_{kind}_l0", 4 * size) for kind in ("ih", "hh")]
    return Lstm(
        gates=build_dense(np.hstack([of_inputs, of_outputs]), np.add(*biases), rectify=False),
        inputs=np.zeros((inputs + size, pitches)),
        cell=np.zeros((size, pitches)),
        work=np.zeros((4 * size, pitches)),
    )


def pitch_network(bank: Bank) -> Network:
    """Plucked strings and sustained instruments each have weights of their own."""
    return GUITAR if bank.instrument else ENSEMBLE


def build_pitch_net(network: Network, lowest_midi: int, highest_midi: int) -> PitchNet:
    pitches = padded(highest_midi - lowest_midi + 1)
    table = feature_table(lowest_midi + np.arange(pitches))
    net = PitchNet(
        lowest_midi=lowest_midi,
        table=table,
        features=np.zeros(table.shape),
        own=layer(network, "own", len(table), OWN),
        summarise=layer(network, "summarise", OWN, SUMMARY),
        summary=np.zeros((SUMMARY, pitches)),
        summary_row=np.zeros(pitches + 2 * _MARGIN),
        context=np.zeros((CONTEXT, pitches)),
        mix=layer(network, "mix", CONTEXT, MIXED),
        memory=build_lstm(network, "memory", MIXED, MEMORY, pitches),
        head=layer(network, "head", MIXED + MEMORY, HEAD),
        hidden=np.zeros((HEAD, pitches)),
        decide=layer(network, "decide", HEAD, len(OUTPUTS), rectify=False),
        logits=np.zeros((len(OUTPUTS), pitches)),
        chances=np.zeros((len(OUTPUTS), pitches)),
    )
    for _ in range(RESTED_FRAMES):
        hear_pitches(net, np.zeros(FRAME_SIZE, np.float32))
    return net


@kernel
def step_lstm(lstm: Lstm) -> None:
    apply_dense(lstm.gates, lstm.inputs, lstm.work)
    work, size = lstm.work, lstm.cell.size
    for i in range(0, size, LANES):
        cell = sigmoid(load(work, size + i)) * load(lstm.cell, i)
        cell += sigmoid(load(work, i)) * tanh(load(work, 2 * size + i))
        cell += splat(1e-12)  # so that it never decays to a denormal
        store(lstm.cell, i, cell)
        output = sigmoid(load(work, 3 * size + i)) * tanh(cell)
        store(lstm.inputs, lstm.inputs.size - size + i, output)


@kernel
def _share_summaries(net: PitchNet) -> None:
    pitches, row = net.summary.shape[1], net.summary_row
    for channel in range(SUMMARY):
        top = splat(0)
        for i in range(0, pitches, LANES):
            store(row, _MARGIN + i, load(net.summary[channel], i))
            top = larger(top, load(net.summary[channel], i))
        for i in range(0, pitches, LANES):
            for index, interval in enumerate(NEIGHBOURS):
                store(
                    net.context[OWN + index * SUMMARY + channel],
                    i,
                    load(row, _MARGIN + i + interval),
                )
            store(net.context[OWN + len(NEIGHBOURS) * SUMMARY + channel], i, splat(largest(top)))


@kernel
def hear_pitches(net: PitchNet, frame: Floats) -> None:
    table, features = net.table, net.features
    for feature in range(table.shape[0]):
        for pitch in range(table.shape[1]):
            features[feature, pitch] = frame[np.uint64(table[feature, pitch])]
    apply_dense(net.own, features, net.context)
    apply_dense(net.summarise, net.context, net.summary)
    _share_summaries(net)
    apply_dense(net.mix, net.context, net.memory.inputs)
    step_lstm(net.memory)
    apply_dense(net.head, net.memory.inputs, net.hidden)
    apply_dense(net.decide, net.hidden, net.logits)
    for i in range(0, net.chances.size, LANES):
        store(net.chances, i, sigmoid(load(net.logits, i)))
