"""A campaign's tables, and the estimates and the summary that are made from them.

May import: runtime, sources.
"""
