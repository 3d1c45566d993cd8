"""The flags of each group of commands. Quick to import, so that `--help` is."""
