"""The smoothing spline has the properties that define it."""

import numpy as np
import pytest

from stridegym.core.recordings.signals import smooth


@pytest.mark.parametrize("frequency", [5.0, 15.0, 25.0])
def test_gain_is_that_of_a_third_derivative_penalty(frequency):
    wave = np.sin(2 * np.pi * frequency * np.arange(1000) / 250)
    gain = 1 / (1 + (frequency / 15) ** 6)
    np.testing.assert_allclose(smooth(wave, 250, 15)[200:800], gain * wave[200:800], atol=1e-4)


def test_parabolas_pass_unchanged_across_short_gaps_only():
    parabola = (np.arange(200) / 100 - 0.7) ** 2
    gappy = parabola.copy()
    gappy[:3] = gappy[40:50] = gappy[100:111] = np.nan
    parabola[:3] = parabola[100:111] = np.nan
    np.testing.assert_allclose(smooth(gappy, 100, 6), parabola, atol=1e-9)
