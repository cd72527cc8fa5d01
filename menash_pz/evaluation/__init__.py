"""Judges policies: exactly where there is a model, by a trained responder where there is not."""
