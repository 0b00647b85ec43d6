"""The regression of the encoder and the memory: scripts, a cocotb player, and a model."""
