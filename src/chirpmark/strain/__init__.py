"""Fetch, read, simulate, condition and inject into detector strain."""
