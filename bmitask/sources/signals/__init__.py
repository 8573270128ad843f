"""Receiving side signals, such as gaze and EMG, without getting in the way of the spikes."""
