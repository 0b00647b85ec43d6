"""The gate wrapper, the on-chip draw generators and their bit-exact models."""
