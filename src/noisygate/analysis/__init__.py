"""Exact error rates, Markov chains, bounds and soft-decision yardsticks."""
