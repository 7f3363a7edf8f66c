"""From torch's networks to plain arrays."""

import numpy as np
import torch


def linear_layers(*networks: torch.nn.Module) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """A copy of each linear layer's weight and bias, in the form that `Policy` takes."""
    return tuple(
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
        for network in networks
        for layer in network.modules()
        if isinstance(layer, torch.nn.Linear)
    )
