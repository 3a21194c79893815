"""The user's own mesh as a model for the fit: it follows its script, and gives derivatives by reciprocity."""
