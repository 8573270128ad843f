"""Settings of a live rig: its streams and its reward."""

from .section import Section


class StreamSettings(Section):
    pass


class RewardSettings(Section):
    pass
