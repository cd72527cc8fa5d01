"""What a run finds out, checks and remembers, where its environment has no model."""
