"""The detector, noise and time with which the error of a basis is measured, as in the paper."""

DETECTOR, GPS = "H1", 1_245_000_000
CURVE = "aLIGODesignSensitivityT1800044"  # lalsuite's.
# bilby's, for a band that starts below where LIGO hears anything. It has no narrow lines, which a
# coarse grid of frequencies would miss.
LOW_CURVE = "ET_B_psd.txt"
