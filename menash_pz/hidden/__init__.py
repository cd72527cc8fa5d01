"""Games that hide information: exact values, best responses, and zero-sum equilibria.

It all works on a listed game, whose states hold what the players cannot see too.

1. `histories` unfolds the game into the tree of all the ways that play can go. A player's
   *information set* is a group of histories that it cannot tell apart, and a *sequence* is an
   information set with an action.
2. `strategies` says how likely any agents are to make each move in that tree.
3. `best_response` gives values and gains, by choosing the best action in each information set.
4. `sequence_form` finds an equilibrium of two opposed players, by a linear program.
"""
