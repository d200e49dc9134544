"""The Bayesian workflow: draws from the prior, longer chains, and what ArviZ needs."""
