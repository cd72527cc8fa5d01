"""The one door for agents. Behind it an agent is a `Policy`, a callable or "uniform"."""
