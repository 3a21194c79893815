"""Fast forward models: physics, no statistics. `contract` says what each offers to the fit."""
