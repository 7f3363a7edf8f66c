"""stable-baselines3's PPO, with its two inner loops written out in NumPy.

On networks this small, autograd and torch's dispatch take longer than the arithmetic. The losses,
the buffer, the optimiser's state and the saved files are the library's own, and tests hold rollouts
and updates to the library's. It covers what `stridegym train` uses: Gaussian actions, separate
perceptrons for policy and value, and no callbacks.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import explained_variance

_LOG_TWO_PI = math.log(2 * math.pi)
_CHUNK = 1024  # rows that stay in the processor's cache


class _Perceptron:
    """Works on the very memory of torch's parameters and of their gradients."""

    def __init__(self, hidden: Iterable[torch.nn.Module], last: torch.nn.Module) -> None:
        modules = [*hidden, last]
        self._layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
        self._is_tanh = any(isinstance(module, torch.nn.Tanh) for module in modules)
        self._values = [(x.weight.detach().numpy(), x.bias.detach().numpy()) for x in self._layers]
        self._inputs: list[np.ndarray] = []

    def __call__(self, x: np.ndarray) -> np.ndarray:
        self._inputs = []
        for weight, bias in self._values:
            if self._inputs:
                x = np.tanh(x, out=x) if self._is_tanh else np.maximum(x, 0, out=x)
            self._inputs.append(x)
            x = x @ weight.T
            x += bias
        return x

    def backward(self, slope: np.ndarray) -> None:
        """Set the gradients from that of the last call's output. It spoils what that call kept."""
        ones = np.ones(len(slope), np.float32)
        for index in reversed(range(len(self._layers))):
            x, layer = self._inputs[index], self._layers[index]
            np.matmul(slope.T, x, out=_gradient(layer.weight))
            np.matmul(ones, slope, out=_gradient(layer.bias))
            if index:
                weight = self._values[index][0]
                slope = slope * weight if len(weight) == 1 else slope @ weight
                slope *= np.subtract(1, np.square(x, out=x), out=x) if self._is_tanh else x > 0


def _gradient(parameter: torch.Tensor) -> np.ndarray:
    assert parameter.grad is not None
    return parameter.grad.numpy()


class _Adam:
    """Steps torch's Adam. Its tensors become pieces of flat arrays, so a step is a few passes."""

    def __init__(self, optimizer: torch.optim.Optimizer) -> None:
        (self._group,) = optimizer.param_groups
        parameters = self._group["params"]
        sizes, states = [p.numel() for p in parameters], [optimizer.state[p] for p in parameters]
        self._count = torch.as_tensor(states[0].get("step", 0.0)).clone()
        flat = torch.zeros(5, sum(sizes))
        for parameter, state, pieces in zip(parameters, states, flat.split(sizes, 1), strict=True):
            value, gradient, mean, square, _ = (piece.view_as(parameter) for piece in pieces)
            parameter.data, parameter.grad = value.copy_(parameter.data), gradient
            for name, moment in (("exp_avg", mean), ("exp_avg_sq", square)):
                state[name] = moment.copy_(state.get(name, moment))
        self._states, self._arrays = states, flat.numpy()

    def step(self, largest_norm: float) -> None:
        values, gradients, mean, square, spare = self._arrays
        (first, second), count = self._group["betas"], self._count.add_(1).item()
        scale = min(largest_norm / (math.sqrt(gradients @ gradients) + 1e-6), 1.0)
        mean *= first
        mean += np.multiply(gradients, scale * (1 - first), out=spare)
        square *= second
        square += np.multiply(np.square(gradients, out=spare), scale**2 * (1 - second), out=spare)
        root = math.sqrt(1 - second**count)
        np.add(np.sqrt(square, out=spare), self._group["eps"] * root, out=spare)
        np.divide(mean, spare, out=spare)
        values -= np.multiply(spare, self._group["lr"] * root / (1 - first**count), out=spare)

    def close(self) -> None:
        for state in self._states:
            state["step"] = self._count.clone()


class QuickPPO(PPO):
    """`PPO.load` reads what it saves."""

    def _networks(self) -> tuple[_Perceptron, _Perceptron, np.ndarray]:
        policy, hidden = self.policy, self.policy.mlp_extractor
        return (
            _Perceptron(hidden.policy_net, policy.action_net),
            _Perceptron(hidden.value_net, policy.value_net),
            policy.log_std.detach().numpy(),
        )

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        """Values are not needed to act, so they are found at the end, for all steps at once."""
        (actor, critic, log_std), buffer = self._networks(), rollout_buffer
        buffer.reset()
        noise = torch.randn(buffer.actions.shape).numpy()
        buffer.log_probs[:] = _log_density(noise, log_std)
        noise *= np.exp(log_std)
        last: Any = self._last_obs
        for step in range(n_rollout_steps):
            buffer.observations[step], buffer.episode_starts[step] = last, self._last_episode_starts
            buffer.actions[step] = actor(buffer.observations[step]) + noise[step]
            last, buffer.rewards[step], dones, infos = env.step(buffer.actions[step].clip(-1, 1))
            ended = np.flatnonzero(dones).tolist()
            self._update_info_buffer([infos[index] for index in ended], dones[ended])
            if cut := [index for index in ended if infos[index]["TimeLimit.truncated"]]:
                finals = np.array([infos[i]["terminal_observation"] for i in cut], np.float32)
                buffer.rewards[step, cut] += self.gamma * critic(finals)[:, 0]
            self._last_episode_starts = dones
        self._last_obs = last
        self.num_timesteps += n_rollout_steps * env.num_envs
        seen, values = buffer.observations.reshape(-1, last.shape[1]), buffer.values.reshape(-1, 1)
        for first in range(0, len(seen), _CHUNK):
            values[first : first + _CHUNK] = critic(seen[first : first + _CHUNK])
        buffer.pos, buffer.full = n_rollout_steps, True
        last_values = torch.from_numpy(critic(last.astype(np.float32)))
        buffer.compute_returns_and_advantage(last_values, dones)
        return True

    def train(self) -> None:
        """The clipped surrogate, the value's squared error and the entropy, by hand."""
        buffer, optimizer = self.rollout_buffer, self.policy.optimizer
        self._update_learning_rate(optimizer)
        adam, networks = _Adam(optimizer), self._networks()
        names = ("observations", "actions", "log_probs", "advantages", "returns")
        columns = [buffer.swap_and_flatten(getattr(buffer, name)) for name in names]
        figures = []
        for _ in range(self.n_epochs):
            order = np.random.permutation(len(columns[0]))  # noqa: NPY002 (the library seeds it)
            for rows in order.reshape(-1, self.batch_size):
                batch = [column.take(rows, axis=0) for column in columns]
                figures.append(self._set_gradients(*networks, *batch))
                adam.step(self.max_grad_norm)
            self._n_updates += 1
        adam.close()
        log_std, means = networks[2], np.mean(figures, axis=0).tolist()
        entropy = float(np.sum(log_std + 0.5 + 0.5 * _LOG_TWO_PI))
        labels = ("policy_gradient_loss", "value_loss", "approx_kl", "clip_fraction")
        for name, value in {
            **dict(zip(labels, means, strict=True)),
            "approx_kl": float(np.mean(figures[-len(figures) // self.n_epochs :], axis=0)[2]),
            "entropy_loss": -entropy,
            "loss": figures[-1][0] + self.vf_coef * figures[-1][1] - self.ent_coef * entropy,
            "explained_variance": explained_variance(buffer.values.ravel(), buffer.returns.ravel()),
            "std": float(np.exp(log_std).mean()),
            "n_updates": self._n_updates,
            "clip_range": self._clip(),
        }.items():
            self.logger.record(f"train/{name}", value)

    def _clip(self) -> float:
        return self.clip_range(self._current_progress_remaining)  # type: ignore[operator]

    def _set_gradients(
        self, actor: _Perceptron, critic: _Perceptron, log_std: np.ndarray, *batch: np.ndarray
    ) -> list[float]:
        """Returns the two losses, the divergence from the old policy and the share clipped."""
        observations, actions = batch[:2]
        old_densities, advantages, returns = (column[:, 0] for column in batch[2:])
        count, clip, precision = len(actions), self._clip(), np.exp(-log_std)
        advantages = (advantages - advantages.mean()) / (advantages.std(ddof=1) + 1e-8)
        scaled = (actions - actor(observations)) * precision
        log_ratio = _log_density(scaled, log_std) - old_densities
        ratio = np.exp(log_ratio)
        free, clipped = advantages * ratio, advantages * ratio.clip(1 - clip, 1 + clip)
        slope = np.where(free <= clipped, free, 0) * (-1 / count)  # by the log density
        _gradient(self.policy.log_std)[:] = slope @ (scaled * scaled - 1) - self.ent_coef
        actor.backward(slope[:, None] * scaled * precision)
        error = critic(observations) - returns[:, None]
        critic.backward(error * (2 * self.vf_coef / count))
        figures = -np.minimum(free, clipped), error**2, ratio - 1 - log_ratio, abs(ratio - 1) > clip
        return [float(figure.sum()) / count for figure in figures]


def _log_density(scaled: np.ndarray, log_std: np.ndarray) -> np.ndarray:
    """Of Gaussian actions, from their distances to the mean in standard deviations."""
    constant = float(log_std.sum()) + 0.5 * _LOG_TWO_PI * len(log_std)
    return -0.5 * np.einsum("...i,...i", scaled, scaled) - constant
