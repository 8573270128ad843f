"""The models with which `decoding.update` maps a later day's channels onto an earlier day's."""
