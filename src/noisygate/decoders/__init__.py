"""The decoders: one class each, and one file a family."""
