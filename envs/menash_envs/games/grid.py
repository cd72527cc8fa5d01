"""Moves on a grid, shared by the grid games."""

from menash_envs.board import Square

MOVES = {"up": (0, -1), "down": (0, 1), "right": (1, 0), "left": (-1, 0), "stand": (0, 0)}


def moved(square: Square, move: str) -> Square:
    right, down = MOVES[move]
    return square[0] + right, square[1] + down


def on_board(square: Square, width: int, height: int) -> bool:
    return 0 <= square[0] < width and 0 <= square[1] < height
