import numpy as np
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold

from bmitask_decoders.maths.block_ridge import FOLDS, PENALTIES, fit_ridge


def test_it_agrees_with_scikit_learns_search_on_contiguous_blocks():
    random = np.random.default_rng(0)
    inputs = random.normal(50, np.arange(1, 31), (100, 30))
    standard = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0)
    outputs = standard @ random.normal(0, 1, (30, 3)) + random.normal(0, 4, (100, 3))
    outputs /= outputs.std(axis=0)
    grid = {"alpha": PENALTIES * 80}
    search = GridSearchCV(Ridge(), grid, cv=KFold(FOLDS), scoring="neg_mean_squared_error")
    penalty = search.fit(standard, outputs).best_params_["alpha"] / 80
    expected = Ridge(penalty * 100).fit(standard, outputs).predict(standard)

    fit = fit_ridge(np.hstack([inputs, outputs]).__getitem__, np.arange(100), 30)
    assert PENALTIES[0] < penalty < PENALTIES[-1]
    np.testing.assert_allclose(inputs @ fit.slopes.T + fit.offset, expected, atol=1e-9)
    np.testing.assert_allclose(fit.noise, np.cov((outputs - expected).T, bias=True), atol=1e-9)
