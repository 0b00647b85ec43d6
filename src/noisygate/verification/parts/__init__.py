"""The regression of the encoder and the memory: scripts, and a model that judges their record."""
