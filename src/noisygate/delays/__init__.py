"""A short clock: a design's real delays, unrolled into a netlist that the lane machine runs."""
