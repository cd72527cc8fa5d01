"""Reads games from files."""
