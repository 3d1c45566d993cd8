"""Run bilby on one event."""
