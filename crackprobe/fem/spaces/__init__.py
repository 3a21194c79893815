"""Finite-element spaces on a distributed mesh: their forms and coefficients, and the fields that come out of them."""
