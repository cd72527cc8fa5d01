"""Learners to compare against. docs/baselines.md gives their rules and how they were tuned.

All share ME-Nash-QL's practical care: caps and bonuses scale with the range of the remaining
return, episodes are applied backwards, and one-step games are solved lazily. The logarithms and
powers of H and S in their theorems are folded into tuned constants.
"""
