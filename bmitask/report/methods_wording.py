"""The words of a methods paragraph. A setting that has none here is given as ``key = value``."""

from collections.abc import Sequence

DECODERS = {
    "population-vector": "a population vector",
    "wiener": "a Wiener filter",
    "svr": "support vector regression",
    "mlp": "a multilayer perceptron",
    "echo-state": "an echo state network",
    "spring": "the spring model of Shakhnarovich, Kim and Black",
    "kalman": "a Kalman filter (Wu et al. 2006)",
    "fit-kalman": "a feedback-intention-trained Kalman filter (Fan et al. 2014)",
    "refit": "a ReFIT Kalman filter (Gilja et al. 2012)",
    "ukf1": "the unscented Kalman filter UKF1 (Li et al. 2016)",
    "ukf2": "the unscented Kalman filter UKF2 (Li et al. 2016)",
    "target-kalman": "a Kalman filter that was told the target (Wu and Hatsopoulos)",
    "hybrid": "the hybrid Kalman filter of Wu and Hatsopoulos",
    "point-process": "a point-process filter (Srinivasan et al. 2006)",
    "reach": "a point-process filter that was told the target (Srinivasan et al. 2006)",
    "reach-target": "a point-process filter that estimated the target (Srinivasan et al. 2006)",
    "auto": "a cross-validated blend of filters and neural networks",
}
UNSAID = ("closed_loop", "estimator", "model")
"""A decoder's settings that go without saying, or that a scikit-learn model's name repeats."""
LAWS = {
    "position": "set the cursor's position",
    "velocity": "set the cursor's velocity",
    "virtual-mass": "pushed the cursor as a virtual mass",
    "mixed": "moved the cursor by a mixture of position and velocity",
    "spring": "pulled the cursor with virtual springs",
    "external": "drove a device, whose measured position was the cursor",
}
TUNING = {
    "linear": "linear tuning to velocity and position",
    "direction": "cosine tuning to direction",
    "log-linear": "log-linear tuning to velocity",
    "rich": "tuning to the kinematic features of Li et al. (2016)",
}
REFERENCES = {
    "average": "common-average referenced and ",
    "regression": "referenced by linear regression and ",
    "none": "",
}
FORMS = {"counts": "spike counts", "rates": "firing rates", "events": "spike times"}
ADAPTATION = {
    "rml": "recursive maximum likelihood",
    "smoothbatch": "SmoothBatch",
    "normalise": "normalisation of each channel",
    "stabilise": "alignment of latent factors (Degenhart et al. 2020)",
    "auto": "realignment of the channels without labels, as far as they had changed",
}

TASKS: dict[str, dict[str, str]] = {
    **{name: {} for name in ("center-out", "pursuit", "random-target", "square-path", "grid")},
    "fitts-ring": {},
    "center-out-3d": {"distance": "a reach of {} cm to each corner of a cube"},
    "fingers": {
        "groups": "{} groups of fingers",
        "diameter": "targets that spanned {} of a finger's range",
    },
    "pong": {
        "paddle": "a paddle {} cm long",
        "speed": "a serve at {} cm/s",
        "speed_up": "a share of {} of that speed added by each return",
    },
    "maze": {
        "mazes": "{} mazes from a file",
        "levels": "{} levels of mazes",
        "advance": "{} successes to each next level",
        "delay": "a go cue after between {} s",
    },
    "memory-reach": {"flash": "a target that flashed for {} s", "delays": "delays of {} s"},
    "keyboard": {
        "layout": "the {} layout",
        "prompt": "copy typing",
        "sentences": "{} sentences to copy",
        "errors": "at most {} wrong characters standing",
    },
}
"""Each with the phrases in which it differs from those below. They don't hold for a plug-in, whose
settings may mean something else."""
COUNTED = ("mazes", "sentences")
"""Long lists, of which only the length is given."""
TASK_SETTINGS = {
    "path": "a {} path",
    "targets": "{} targets in a sequence",
    "size": "{0} × {0} cells",
    "diameter": "a target diameter of {} cm",
    "diameters": "target diameters of {} cm",
    "distance": "a reach of {} cm",
    "distances": "ring diameters of {} cm",
    "directions": "{} fixed directions",
    "span": "a field {} cm wide",
    "side": "a side of {} cm",
    "amplitude": "an amplitude of {} cm",
    "ratio": "{} cycles in x and y",
    "speed": "a mean speed of {} cm/s",
    "duration": "trials of up to {} s",
    "required": "a required share of {} on target",
    "select": "selection by {}",
    "hold": "a hold of {} s",
    "strict": "failure on leaving the target",
    "timeout": "a time limit of {} s",
}
BLOCK_SETTINGS = {
    "cursor.gain": "a gain of {}",
    "cursor.rotation": "a rotation of {}°",
    "cursor.ramp": "a ramp over {} trials from the rotation and gain before",
    "cursor.clamp": "an error clamp at {}° from the line to the target",
    "cursor.delay": "an added delay of {} s",
    "cursor.smoothing": "smoothing with a time constant of {} s",
    "trial.rest": "a rest of {} s after each trial",
    "trial.penalty": "a penalty of {} s after a failure",
    "trial.go_delay": "a go cue after {} s",
    "trial.catch": "a share of {} of catch trials",
    "trial.catch_order": "catch trials in a {} order",
    "trial.catch_rotation": "a further rotation of {}° in catch trials",
    "trial.catch_clamp": "an error clamp at {}° in catch trials",
    "trial.retries": "up to {} retries of a failed target",
    "cursor.signal": "the device's position read from the signal “{}”",
    "trial.fixate": "fixation by the signal “{}” throughout each trial",
    "trial.fixation_radius": "a fixation window of radius {} cm",
    "trial.blink": "an allowance of {} s for blinks",
    "staircase.key": "a staircase on {}",
    "assist.level": "assistance that faded from a level of {}",
    "assist.kind": "assistance of the {} kind (Velliste et al. 2008)",
    "perturbation.kind": "the {} perturbation",
    "adaptation.method": "adaptation by {}",
}
SUMMARIES = {
    "mean": "the mean of the measure {} over the test",
    "sum": "the sum of the measure {} over the test",
    "max": "the greatest value of the measure {} in the test",
    "per_second": "the sum of the measure {} for each second of the test",
    "per_minute": "the sum of the measure {} for each minute of the test",
}
"""How a task's own score comes from a column of its trials."""
INTERRUPTIONS = {
    "paused": "the subject's picture had stopped",
    "stalled": "no data came",
    "late": "the data came too late to steer by",
    "fault": "a part of the session was out of order",
    "unplugged": "the joystick was unplugged",
    "no-signal": "a side signal that the task needs had stalled",
    "disk-full": "the session couldn't be saved",
}
"""Why the task had each of these statuses, if no command brought it about."""


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
