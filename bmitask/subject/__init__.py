"""The simulated subject: a monkey, its neurons and the faults of their array."""
