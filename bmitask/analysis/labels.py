"""What each score is called, wherever it is shown."""

SCORE_LABELS = {
    "duration_s": ("Duration", "s"),
    "targets": ("Targets", ""),
    "success_rate": ("Success rate", ""),
    "targets_per_minute": ("Targets acquired", "per min"),
    "scored_targets": ("Scored reaches", ""),
    "bit_rate": ("Fitts bit rate", "bit/s"),
    "shannon_bit_rate": ("Shannon bit rate", "bit/s"),
    "movement_time_s": ("Movement time", "s"),
    "dial_in_time_s": ("Dial-in time", "s"),
    "path_efficiency": ("Path efficiency", ""),
    "time_on_target": ("Time on target", ""),
    "rms_error_cm": ("RMS error", "cm"),
    "lag_s": ("Lag", "s"),
    "grid_bit_rate": ("Grid bit rate", "bit/s"),
    "effective_throughput": ("Effective throughput", "bit/s"),
    "voided_targets": ("Voided targets", ""),
    "assisted_targets": ("Assisted targets", ""),
}
"""By JSON key: its name and its unit."""
