"""The kernel for aligned spins and the dominant mode, on the weights of an ROQ likelihood."""
