"""Draw the injections, or read a user's own."""
