"""The oscillator against its closed form, and networks against their eigenvalues."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from stridegym.core import InputError
from stridegym.core.synergies import Network, Oscillator
from stridegym.core.synergies.network import spread

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "synergies.py"))


@pytest.mark.parametrize("gain", [1.0, 6.0])
def test_radius_and_phase_meet_the_closed_form(gain):
    radii, phases = np.array([0.05, 0.7, 1.0, 1.5]), np.array([0.1, 0.45, 0.7, 0.95])
    state = Oscillator(*(radii * part for part in Oscillator.at(phases)))
    for time in np.arange(1, 481) / 240:
        state = state.advanced(1.4, 1 / 240, gain)
        expected = (1 + (radii**-2 - 1) * np.exp(-2 * gain * time)) ** -0.5
        turn = np.exp(2j * np.pi * (phases + 1.4 * time))
        assert state.x + 1j * state.y == pytest.approx(expected * turn, abs=1e-5)


def test_a_pulse_shifts_the_phase_for_good_and_the_radius_returns():
    state = Oscillator.at(0.2).pulled(Oscillator.at(0.4), 0.5)
    assert np.hypot(*state) == pytest.approx(np.cos(0.2 * np.pi))
    for _ in range(1000):
        state = state.advanced(1.0, 0.01)
    assert (state.phase(), np.hypot(*state)) == pytest.approx((0.3, 1), abs=1e-5)


def test_a_phase_stays_below_one():
    assert Oscillator(1.0, -1e-17).phase() == 0


@pytest.mark.parametrize(
    ("graph", "size", "coupling", "rate"),
    [("all", 3, 0.334, 1.002), ("chain", 3, 1, 1), ("ring", 6, 1.1, 1.1), ("star", 5, 1.1, 1.1)],
)
def test_networks_lock_at_the_predicted_rate(graph, size, coupling, rate):
    network = Network.of(graph, size, coupling)
    assert network.rate == pytest.approx(rate)
    assert BENCHMARK["locking_rate"](network, seed=1) == pytest.approx(rate, rel=0.05)


def test_a_weak_ring_stays_twisted_and_a_strong_one_locks():
    radius = np.sqrt(1 - 0.3 * 2 * (1 - np.cos(2 * np.pi / 10)))
    assert BENCHMARK["twisted_ring"](0.3) == pytest.approx((1, radius), abs=1e-3)
    assert BENCHMARK["twisted_ring"](3) == pytest.approx((0, 1), abs=1e-3)


def test_spread_goes_the_short_way_round():
    assert spread([[0.98, 0.01, 0.03], [0.0, 0.3, 0.6]]) == pytest.approx([0.05, 0.6])


@pytest.mark.parametrize(
    ("graph", "size", "message"),
    [
        (np.kron(np.eye(2), [[0, 1], [1, 0]]), 4, "not connected.*to 2, 3"),
        ([[0, 1], [0, 0]], 2, "mutual"),
        ([[0, 1], [1, 0]], 3, "shape"),
        ("rign", 4, "Did you mean 'ring'"),
        ("ring", 1, "2 to 1024"),
    ],
)
def test_a_bad_graph_is_named(graph, size, message):
    with pytest.raises(InputError, match=message):
        Network.of(graph, size)
