"""The optimiser loop and the weight files, shared by all the networks."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from pytorch_optimizer import SOAP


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


def save(network: torch.nn.Module, path: Path) -> None:
    arrays = {
        name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()
    }
    np.savez_compressed(path, **arrays)


def load(network: torch.nn.Module, path: Path) -> None:
    with np.load(path) as file:
        network.load_state_dict({name: torch.from_numpy(file[name]).float() for name in file.files})
