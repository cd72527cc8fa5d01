"""Bounds on any policy's gap, from episodes alone: `certify` from above, and `estimate` from below.

Both freeze the policy, and let one player at a time deviate from it. `deviations` counts what
follows, and `reply_bounds` chooses the deviator's moves. The proof of the upper bound is in
docs/background/certificate.md.
"""
