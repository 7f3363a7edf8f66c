"""A loss on rough torques for the actor of stable-baselines3's SAC.

The reward hardly tells an action's control points apart, so the actor follows its critic's errors
and drives them to opposite limits.
"""

import torch


def add_smoothness_loss(
    mean_layer: torch.nn.Module, weight: float, control_points: int, profile_size: int | None = None
) -> None:
    """Add to any loss on this layer's output the squared differences between its control points.

    They fill its first `profile_size` entries, by default all. `SAC.train` has no place for another
    loss, so its slope joins the gradient on the way back.
    """

    def add_slope(_layer: torch.nn.Module, _inputs: object, means: torch.Tensor) -> None:
        if means.requires_grad:
            whole = means.detach().requires_grad_()
            points = whole[:, :profile_size].unflatten(1, (control_points, -1))
            loss = weight * points.diff(dim=1).square().sum() / len(means)
            slope = torch.autograd.grad(loss, whole)[0]
            means.register_hook(lambda gradient: gradient + slope)

    if weight and control_points > 1:
        mean_layer.register_forward_hook(add_slope)
