"""How the policy that is returned is planned, apart from the play that explores."""
