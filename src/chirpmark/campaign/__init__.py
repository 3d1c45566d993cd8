"""The jobs of a campaign: each joins stages through the files under `results/NAME`."""
