"""The controller, and its two sources of episodes."""
