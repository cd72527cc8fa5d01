"""The plan of a general-sum game, from counted transitions."""
