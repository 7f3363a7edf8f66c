"""The solver, on problems with known answers."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from stridegym.agents.controllers import ilqr
from stridegym.core.errors import SolveError


class Regulator:
    """A cost of |x - target|² at the end, and of `weight` |u|² at each knot."""

    def __init__(self, target, weight, bound):
        self.target, self.weight, self.low, self.high = target, weight, -bound, bound

    def cost(self, states, controls):
        miss = states[:, -1] - self.target
        return (miss**2).sum(axis=1) + self.weight * (controls**2).sum(axis=(1, 2))

    def expand(self, states, controls):
        (count, m), n = controls.shape, states.shape[1]
        knots, nudges = np.hstack([states[:-1], controls])[:, None], 1e-6 * np.eye(n + m)
        ahead, behind = (self.step(*np.split(knots + d, [n], axis=2)) for d in (nudges, -nudges))
        slopes, curvatures = np.zeros_like(states), np.zeros((count + 1, n, n))
        slopes[-1], curvatures[-1] = 2 * (states[-1] - self.target), 2 * np.eye(n)
        return ilqr.Expansion(
            (ahead - behind).transpose(0, 2, 1) / 2e-6,
            slopes,
            curvatures,
            2 * self.weight * controls,
            np.broadcast_to(2 * self.weight * np.eye(m), (count, m, m)),
        )


class Linear(Regulator):
    def __init__(self, bound=np.inf, weight=0.1):
        rng = np.random.default_rng(0)
        self.a, self.b = np.eye(4) + 0.1 * rng.normal(size=(4, 4)), rng.normal(size=(4, 2))
        super().__init__(3 * rng.normal(size=4), weight, np.full(2, bound))

    def step(self, states, controls):
        return states @ self.a.T + controls @ self.b.T

    def least_squares(self, start, count):
        """The same problem, condensed into one bounded least-squares fit of all the controls."""
        power = np.linalg.matrix_power
        reach = np.hstack([power(self.a, count - 1 - k) @ self.b for k in range(count)])
        matrix = np.vstack([reach, np.sqrt(self.weight) * np.eye(2 * count)])
        wanted = np.concatenate([self.target - power(self.a, count) @ start, np.zeros(2 * count)])
        fit = lsq_linear(matrix, wanted, (self.low[0], self.high[0]), method="bvls")
        return fit.x.reshape(count, 2), 2 * fit.cost


class Arm(Regulator):
    """Three rods in a vertical plane, moved by the rates of their torques.

    The state transfer is from K. Yu. Egorov's thesis, "Mathematical modelling of the movements of
    an arm holding an object". The expected figures come from a separate implementation.
    """

    START = np.array([-1.4] * 3 + [0.0] * 6)
    TARGET = np.array([-0.5, 1.1, 1.4, -5, -5, -5, 0, 0, 0])
    KNOTS, DT = 1000, 1e-3

    def __init__(self, weight, bound=np.inf):
        super().__init__(self.TARGET, weight * self.DT, np.full(3, bound))
        lengths, masses = np.array([0.7, 0.7, 1.6]), np.array([0.8, 0.8, 1.2])
        reach = (np.tri(3) - np.eye(3) / 2) * lengths
        self.inertia = reach.T * masses @ reach + np.diag(masses * lengths**2 / 12)
        self.gravity = 9.8 * masses @ reach

    def step(self, states, controls):
        angles, rates, torques = states[..., :3], states[..., 3:6], states[..., 6:]
        between = angles[..., None] - angles[..., None, :]
        load = (torques - self.gravity * np.cos(angles))[..., None]
        load -= self.inertia * np.sin(between) @ rates[..., None] ** 2
        accelerations = np.linalg.solve(self.inertia * np.cos(between), load)[..., 0]
        return states + self.DT * np.concatenate([rates, accelerations, controls], axis=-1)

    def solve(self, **limits):
        return ilqr.solve(self, self.START, np.zeros((self.KNOTS, 3)), **limits)


def test_a_linear_problem_is_solved_in_one_step_exactly_as_predicted():
    problem, start = Linear(), np.ones(4)
    first, second = ilqr.solve(problem, start, np.zeros((12, 2)))
    controls, cost = problem.least_squares(start, 12)
    assert first.improvement == pytest.approx(first.predicted)
    assert first.cost == pytest.approx(cost)
    np.testing.assert_allclose(first.plan.controls, controls, atol=1e-6)
    assert second.improvement < 1e-9


def test_the_gains_are_optimal_from_another_start():
    problem, other = Linear(), np.array([0.3, -1.0, 2.0, 0.5])
    plan = ilqr.solve(problem, np.ones(4), np.zeros((12, 2)))[-1].plan
    found = ilqr.follow(problem, other, plan).controls
    np.testing.assert_allclose(found, problem.least_squares(other, 12)[0], atol=1e-6)


def test_bounded_controls_reach_the_bounded_optimum():
    problem, start = Linear(bound=0.3), np.ones(4)
    last = ilqr.solve(problem, start, np.zeros((12, 2)), tolerance=1e-12)[-1]
    controls, cost = problem.least_squares(start, 12)
    assert 0 < (abs(controls) > 0.3 - 1e-9).sum() < controls.size
    assert last.cost == pytest.approx(cost)
    np.testing.assert_allclose(last.plan.controls, controls, atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_box_qp_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    root, wanted, bound = rng.normal(size=(30, 22)), rng.normal(size=30), rng.uniform(0.01, 0.5, 22)
    x, free = ilqr.solve_box_qp(root.T @ root, -wanted @ root, -bound, bound, rng.normal(size=22))
    expected = lsq_linear(root, wanted, (-bound, bound), method="bvls")
    np.testing.assert_allclose(x, expected.x, atol=1e-9)
    assert (free == (expected.active_mask == 0)).all()


def test_a_cost_without_a_minimum_is_refused():
    with pytest.raises(SolveError, match="not positive definite"):
        ilqr.solve(Linear(weight=-100.0), np.ones(4), np.zeros((3, 2)))


def test_the_arm_reaches_its_known_optimum():
    # Another local minimum, of 0.3217, is near. A line search that does not halve may find it.
    history = Arm(weight=1e-5).solve(tolerance=1e-4)
    costs = [iteration.cost for iteration in history]
    assert costs[0] + history[0].improvement == pytest.approx(85.3093, abs=1e-4)
    assert (np.diff(costs) < 1e-12).all() and len(costs) < 25
    assert costs[-1] == pytest.approx(0.3156, abs=2e-4)
    np.testing.assert_allclose(history[-1].plan.states[-1, :3], [-0.643, 1.156, 1.476], atol=3e-3)


def test_the_arm_keeps_within_its_bounds():
    history = Arm(weight=1e-5, bound=100.0).solve(max_iterations=5)
    assert abs(history[-1].plan.controls).max() == 100.0
    assert (np.diff([iteration.cost for iteration in history]) < 0).all()
