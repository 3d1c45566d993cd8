"""A bilby likelihood and its priors, taken apart and checked."""
