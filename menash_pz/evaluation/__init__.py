"""Judges policies exactly, from a game's model."""
