"""Sizing the one real weld under a probe, for a case with [process]."""
