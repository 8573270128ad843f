"""The recalibrated feedback-intention-trained Kalman filter of Gilja et al. (2012).

A session fits it on the calibration block, lets it control a second block, and fits it again on
that one. Offline, give `fit` a session that a decoder controlled.
"""

from .fit_kalman import FitKalman


class Refit(FitKalman):
    """`fit-kalman`, fitted a second time on a block that it controlled itself."""

    refits = True
