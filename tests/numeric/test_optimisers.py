import numpy as np
import pytest

from voxfit.numeric.optimisers import Adam


def test_adams_steps_are_as_long_as_its_rate_on_any_steady_slope():
    point = np.zeros(4, np.float32)
    adam = Adam(point, 0.9, 0.99)
    for steps in range(1, 4):
        adam.step(np.array([1e-3, -50.0, 2.0, 0.0], np.float32), 0.1)
        assert point == pytest.approx(steps * np.array([-0.1, 0.1, -0.1, 0.0]), rel=1e-4)


def test_adam_finds_the_foot_of_a_narrow_valley():
    point, foot, steepness = np.zeros(2, np.float32), np.array([1.0, -2.0]), np.array([100.0, 0.01])
    adam = Adam(point, 0.9, 0.99)
    for step in range(400):
        adam.step(steepness * (point - foot), 0.1 * (1 - step / 400))
    assert point == pytest.approx(foot, abs=1e-3)
