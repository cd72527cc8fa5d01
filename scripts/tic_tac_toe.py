"""Learns PettingZoo's own tic-tac-toe by self-play, and checks that perfect play cannot beat it.

python scripts/tic_tac_toe.py [EPISODES]
"""

import functools
import sys

import numpy as np
import pettingzoo

import menash_pz

SQUARES = np.arange(9).reshape(3, 3)
LINES = [*SQUARES, *SQUARES.T, SQUARES.diagonal(), np.fliplr(SQUARES).diagonal()]


def board_of(env, observations):
    """The nine squares: 0 if empty, else the number of the player who holds it."""
    return tuple(env.unwrapped.board.squares)


def train(env, episodes):
    run = menash_pz.SelfPlay(env, seed=0, horizon=9, return_range=(-1, 1), state_fn=board_of)
    return run.train(episodes, progress=True).policy


def chance_of_losing(policy, seat, start=(0,) * 9):
    """Against the opponent who makes that chance highest, found by searching the whole game."""
    first_step = np.count_nonzero(start)

    @functools.cache
    def chance(board):
        step = np.count_nonzero(board)
        if any(board[a] == board[b] == board[c] != 0 for a, b, c in LINES):
            return float((step - 1) % 2 != seat)
        free = [square for square in range(9) if board[square] == 0]
        later = [chance((*board[:i], 1 + step % 2, *board[i + 1 :])) for i in free]
        if not free or step % 2 != seat:
            return max(later, default=0.0)
        weights = policy.distribution(policy.agents[seat], step - first_step, board)[free]
        return float(weights @ later / weights.sum())

    return chance(start)


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000
    learned = train(pettingzoo.make("aec", "classic/tictactoe-v3"), episodes)
    for seat, agent in enumerate(learned.agents):
        print(
            f"As {agent}, it loses to perfect play with chance {chance_of_losing(learned, seat):g}"
        )
