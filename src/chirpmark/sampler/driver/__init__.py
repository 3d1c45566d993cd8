"""Adapt, freeze, draw, judge: importance sampling of a unit cube. See `run`."""
