"""Parity-check matrices: algebra, constructions, files and structure."""
