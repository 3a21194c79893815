"""Fitting the unknowns of the user's own geometry, for a case with [unknown]."""
