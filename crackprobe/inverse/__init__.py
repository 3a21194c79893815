"""Least squares on any model: noise, descent, search, intervals and checks. Statistics, no physics."""
