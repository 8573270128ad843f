"""A lab's own tasks and decoders, written as researchers write them."""

import numpy as np
from sklearn.linear_model import Ridge

import bmitask

QUICK = {"calibration.duration": 60, "neurons.count": 48}


class Sides(bmitask.Task):
    def __init__(self, places=(-6, 6)):
        self.places = places

    def targets(self, random, progress):
        while True:
            for x in self.places:
                yield bmitask.Target(complex(x, random.uniform(-4, 4)), 5, hold=0.2)


class Linear(bmitask.Decoder):
    def __init__(self, gain=1.0):
        super().__init__()
        self.gain = gain

    def learn(self, recording):
        model = Ridge().fit(recording.spikes, recording.velocity)
        return {"weights": model.coef_, "offset": model.intercept_}

    def update(self, counts, cue):
        velocity = self.parameters["weights"] @ counts + self.parameters["offset"]
        return bmitask.Estimate(np.zeros(2), self.gain * velocity)


class ReturnsModel(bmitask.Decoder):
    def learn(self, recording):
        return {"model": Ridge().fit(recording.spikes, recording.velocity)}

    def update(self, counts, cue):
        model = self.parameters["model"]
        velocity = model.coef_ @ counts + model.intercept_
        return bmitask.Estimate(np.zeros(2), 2 * velocity, moving=counts.sum() % 7 > 0)


class KeepsModel(bmitask.Decoder):
    def learn(self, recording):
        self.model = Ridge().fit(recording.spikes, recording.velocity)

    def update(self, counts, cue):
        return bmitask.Estimate(
            np.zeros(2), 2 * (self.model.coef_ @ counts + self.model.intercept_)
        )
