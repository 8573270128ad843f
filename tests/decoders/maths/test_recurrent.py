import numpy as np
import pytest

from bmitask_decoders.maths.recurrent import Network


def test_the_gradient_agrees_with_finite_differences():
    random = np.random.default_rng(0)
    network = Network.random(3, 4, 2, random)
    inputs, outputs = random.normal(size=(7, 5, 3)), random.normal(size=(7, 5, 2))
    weights, starts = random.random((7, 5, 1)), random.random((7, 5, 1)) < 0.2

    def loss(network):
        state, total = np.zeros((5, 4)), 0
        for step, drive in enumerate(network.drive(inputs)):
            state = network.advance(state * ~starts[step], drive)[0]
            error = state @ network.read_out + network.offset - outputs[step]
            total += (weights[step] * error**2).sum() / 2
        return total

    gradient = network.gradient(inputs, outputs, weights, starts)
    for name, array in network._asdict().items():
        nudge = 1e-6 * random.normal(size=array.shape)
        up, down = (loss(network._replace(**{name: array + sign * nudge})) for sign in (1, -1))
        assert np.vdot(getattr(gradient, name), nudge) == pytest.approx((up - down) / 2, rel=1e-6)
