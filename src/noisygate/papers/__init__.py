"""The figures and tables of the five papers, each with its data."""
