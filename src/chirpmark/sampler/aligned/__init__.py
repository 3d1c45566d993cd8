"""The short cut for aligned spins and the dominant mode on an ROQ likelihood."""
