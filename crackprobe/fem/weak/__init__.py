"""A user's weak form as a model for `invert`, and priors for the Functions in it."""
