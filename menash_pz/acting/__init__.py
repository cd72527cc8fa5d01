"""Policies at play: in PettingZoo loops, in matches, and against a trained responder."""
