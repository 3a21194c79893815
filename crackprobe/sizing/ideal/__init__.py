"""Ideal welds between two flat sheets, for a case with a [slab] alone."""
