"""The optimiser loop and the weight files, shared by all the networks."""

import time
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from pytorch_optimizer import SOAP

from streamsep.engine.networks.weights import Network, read_archive
from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.kernels.types import Array


class Twin(torch.nn.Module):
    """A model that computes what one of the engine's kernels does."""

    def checks(self, rng: np.random.Generator) -> dict[str, Array]:
        """A few inputs, and the outputs that it gives for them."""
        raise NotImplementedError


def fit(
    network: torch.nn.Module,
    loss: Callable[[], torch.Tensor],
    *,
    steps: int,
    rate: float,
    decay: float = 0.01,
    report: Callable[[], str] = str,
) -> None:
    """SOAP with a short warm-up and a linear fall. `loss` draws its own batch.

    The inputs of these networks are strongly correlated, which slows a first-order method down.
    """
    optimiser = SOAP(
        network.parameters(),
        rate,
        (0.95, 0.99),
        weight_decay=decay,
        precondition_frequency=20,
        max_precondition_dim=256,
    )
    losses, started = [], time.process_time()
    for step in range(1, steps + 1):
        optimiser.param_groups[0]["lr"] = rate * min(step / 50, 1, 1.3 * (1.005 - step / steps))
        network.train()
        optimiser.zero_grad()
        (value := loss()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        losses.append(value.item())
        if step % max(1, steps // 8) == 0:
            network.eval()
            with torch.no_grad():
                spent = time.process_time() - started
                print(
                    f"step {step} {spent:.0f} s loss {np.mean(losses):.4f} {report()}", flush=True
                )
            losses = []
    network.eval()


def average(model: Twin, other: Twin) -> None:
    """Move `model` halfway to `other`."""
    with torch.no_grad():
        for own, others in zip(model.parameters(), other.parameters(), strict=True):
            own.lerp_(others, 0.5)


def _rounded(model: Twin) -> Twin:
    """As its file will have it."""
    return deepcopy(model).half().float().eval()


def save(model: Twin, network: Network, path: Path) -> None:
    """With the inputs and outputs that tests/engine/networks holds the kernel to."""
    model = _rounded(model)
    arrays = {name: value.numpy().astype(np.float16) for name, value in model.state_dict().items()}
    with torch.no_grad():
        checks = model.checks(np.random.default_rng(0))
    arrays |= {f"check.{name}": np.asarray(value) for name, value in checks.items()}
    with replacing(path) as temporary:
        np.savez_compressed(temporary, version=network.version, inputs=network.inputs, **arrays)


def load(model: Twin, path: Path) -> None:
    """A layer that has grown since keeps what it knew, and what is new starts with no effect."""
    arrays = read_archive(path)
    for name, value in model.state_dict().items():
        if name not in arrays or arrays[name].ndim != value.ndim:
            raise StreamsepError(f"{path} has no array {name} to go on from; use --fresh")
        shared = tuple(
            slice(min(sizes)) for sizes in zip(value.shape, arrays[name].shape, strict=True)
        )
        if value.ndim == 2:
            value[shared[0]] = 0
        value[shared] = torch.from_numpy(arrays[name][shared]).float()


def random_inputs(rng: np.random.Generator, *shape: int) -> Array:
    """For `Twin.checks`. They lie between -1 and 1."""
    return rng.uniform(-1, 1, shape).astype(np.float16)
