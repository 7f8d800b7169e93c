import numpy as np

from voxfit.training.confidence.fit import averaged
from voxfit.verification.calibration import ConfidenceModel


def test_an_averaged_model_gives_the_mean_of_the_odds():
    rng = np.random.default_rng(0)
    models = [
        ConfidenceModel(("a", "b"), rng.normal(size=(3, 1 + units)), rng.normal(size=units))
        for units in (2, 0, 3)
    ]
    columns = {"a": rng.normal(size=5), "b": rng.normal(size=5)}
    expected = np.mean([model(columns) for model in models], axis=0)
    np.testing.assert_allclose(averaged(models)(columns), expected)
