"""Sky maps with distances, from weighted draws."""
