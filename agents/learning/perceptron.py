"""A perceptron and Adam that work on the very memory of torch's parameters, without autograd."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from stridegym.agents.learning import passes

_MOMENTS = ("exp_avg", "exp_avg_sq")


class Perceptron:
    """Its parameters must have been given to `FlatAdam`, which makes room for their gradients."""

    def __init__(self, hidden: Iterable[torch.nn.Module], last: torch.nn.Module) -> None:
        modules = [*hidden, last]
        layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
        self._is_tanh = any(isinstance(module, torch.nn.Tanh) for module in modules)
        self._values = [(x.weight.detach().numpy(), x.bias.detach().numpy()) for x in layers]
        self._gradients = [(gradient(x.weight), gradient(x.bias)) for x in layers]
        self._room: list[np.ndarray] = []  # for each layer's output, kept as new pages are dear
        self._inputs: list[np.ndarray] = []

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """A row of outputs for each row of `x`. The next call overwrites them."""
        if not self._room or len(x) > self._room[0].shape[1]:
            self._room = [np.empty((2, len(x), len(bias)), np.float32) for _, bias in self._values]
        self._inputs = []
        for (weight, bias), room in zip(self._values, self._room, strict=True):
            self._inputs.append(x)
            x = np.dot(x, weight.T, out=room[0, : len(x)])
            if room is self._room[-1]:
                x += bias
            else:
                passes.activate(x, bias, self._is_tanh)
        return x

    def backward(self, slope: np.ndarray) -> None:
        """Set the gradients from that of the last call's output."""
        np.dot(np.ones(len(slope), np.float32), slope, out=self._gradients[-1][1])
        for index, x in reversed(list(enumerate(self._inputs))):
            np.dot(slope.T, x, out=self._gradients[index][0])
            if index:
                slope = np.dot(
                    slope, self._values[index][0], out=self._room[index - 1][1, : len(x)]
                )
                passes.through_activation(slope, x, self._is_tanh, self._gradients[index - 1][1])


def gradient(parameter: torch.Tensor) -> np.ndarray:
    assert parameter.grad is not None
    return parameter.grad.numpy()


class FlatAdam:
    """torch's Adam, with the same saved state, on one array that the parameters become pieces of.

    It is no `torch.optim.Optimizer`, as making one imports torch's compiler, which takes a second.
    """

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float, eps: float) -> None:
        listed = list(parameters)
        sizes = [parameter.numel() for parameter in listed]
        self.param_groups: list[dict[str, Any]] = [
            {"lr": lr, "betas": (0.9, 0.999), "eps": eps, "weight_decay": 0}
        ]
        flat = torch.zeros(4, sum(sizes))
        self._arrays, self._count, self._moments = flat.numpy(), 0, []
        for parameter, pieces in zip(listed, flat.split(sizes, 1), strict=True):
            value, slope, *moments = (piece.view_as(parameter) for piece in pieces)
            parameter.data, parameter.grad = value.copy_(parameter.data), slope
            self._moments.append(dict(zip(_MOMENTS, moments, strict=True)))

    def step(self, largest_norm: float) -> None:
        """Follow the gradients, scaled down to this norm."""
        (group,), gradients = self.param_groups, self._arrays[1]
        first, second = group["betas"]
        self._count += 1
        scale = min(largest_norm / (math.sqrt(gradients @ gradients) + 1e-6), 1.0)
        root = math.sqrt(1 - second**self._count)
        rate = group["lr"] * root / (1 - first**self._count)
        passes.adam_step(self._arrays, scale, first, second, rate, group["eps"] * root)

    def state_dict(self) -> dict[str, Any]:
        state = {
            index: {"step": torch.tensor(float(self._count))}
            | {name: moment.clone() for name, moment in moments.items()}
            for index, moments in enumerate(self._moments)
        }
        return {"state": state, "param_groups": [self.param_groups[0] | {"params": list(state)}]}

    def load_state_dict(self, saved: dict[str, Any], strict: bool = True) -> None:
        for index, state in saved["state"].items():
            self._count = int(state["step"])
            for name, moment in self._moments[index].items():
                moment.copy_(state[name])
