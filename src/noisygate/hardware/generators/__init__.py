"""Random draws made on the chip, and their bit-exact models."""
