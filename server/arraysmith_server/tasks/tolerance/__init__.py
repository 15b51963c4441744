"""The tolerance task: a seeded Monte Carlo over the errors of a built array."""
