"""512 decoders side by side, one to each bit of a row: the fast engine, and what feeds it."""
