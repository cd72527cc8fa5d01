"""What optimistic learners need in general-sum games: a plan, and room for many players."""
