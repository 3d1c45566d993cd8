"""Atomic files, the cache, locks, seeds and memory.

May import: nothing.
"""
