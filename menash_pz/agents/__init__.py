"""The one door for agents. Behind it each agent is a `Seat`."""
