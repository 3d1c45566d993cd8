"""Sky maps: make them and score them against the truth."""
