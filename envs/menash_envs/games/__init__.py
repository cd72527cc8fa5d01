"""The built-in games: one file a game, holding its rules."""
