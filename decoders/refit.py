"""The recalibrated feedback-intention-trained Kalman filter of Gilja et al. (2012).

A session fits it on the calibration block, lets it control a second block, and fits it again on
that one. Offline, give `fit` a session that a decoder controlled.
"""

from .fit_kalman import FitKalman, FitKalmanSettings


class RefitSettings(FitKalmanSettings):
    # The second fit takes the cursor's speed for the intended one. If the first filter's friction
    # weren't made up, the second one's would be added to it.
    unit_gain: bool | None = True
    """In a closed loop, make up the speed that friction takes."""


class Refit(FitKalman):
    """`fit-kalman`, fitted a second time on a block that it controlled itself."""

    Settings = RefitSettings
    refits = True
