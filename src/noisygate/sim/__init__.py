"""The four engines, and the checks that hold them against each other."""
