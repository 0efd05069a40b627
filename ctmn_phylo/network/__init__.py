"""Continuous time Markov networks themselves. Knows no biology."""
