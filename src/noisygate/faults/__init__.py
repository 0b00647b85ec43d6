"""How gates fail, which of them, and how often."""
