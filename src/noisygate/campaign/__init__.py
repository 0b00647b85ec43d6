"""Sweeps, stopping rules, workers, results files and plots."""
