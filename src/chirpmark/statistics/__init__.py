"""Summaries, figures and the report, from a campaign's tables alone."""
