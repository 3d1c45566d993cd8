"""The kernel for any waveform that is a sum of harmonics of the orbital phase."""
