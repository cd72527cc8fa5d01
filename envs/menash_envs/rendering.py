"""Draws boards as text and as RGB frames."""

import string
import textwrap

import numpy as np
from numpy.typing import NDArray

from menash_envs.board import Board, Square

SQUARE = 64  # pixels
CAPTION_HEIGHT = 32
MIN_WIDTH = 320
PLAYER_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
GOAL_COLOURS = {0: "#b3d5e8", 1: "#f2cfb3", None: "#f5ec9a"}


def board_text(board: Board) -> str:
    """Players are A, B, ...; `*` marks the ball, and a small letter a player's goal."""

    def symbol(square: Square) -> str:
        here = [player for player, place in enumerate(board.players) if place == square]
        if here:
            return "".join(string.ascii_uppercase[p] + "*" * (p == board.ball) for p in here)
        if square in board.goals:
            owner = board.goals[square]
            return "+" if owner is None else string.ascii_lowercase[owner]
        return "#" if square in board.walls else "."

    return "\n".join(
        "".join(symbol((x, y)).ljust(3) for x in range(board.width)).rstrip()
        for y in range(board.height)
    )


def frame(board: Board | None, caption: str, text: str) -> NDArray[np.uint8]:
    """The board under its caption. A game without a board shows `text` in its place."""
    from PIL import Image, ImageDraw, ImageFont

    columns, rows = (7, 3) if board is None else (board.width, board.height)
    width = max(columns * SQUARE + 1, MIN_WIDTH)
    image = Image.new("RGB", (width, CAPTION_HEIGHT + rows * SQUARE + 1), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(16)
    draw.text((8, CAPTION_HEIGHT / 2), caption, fill="black", font=font, anchor="lm")
    if board is None:
        lines = (textwrap.fill(line, 52) for line in text.splitlines())
        draw.multiline_text((8, CAPTION_HEIGHT), "\n".join(lines), fill="black", font=font)
        return np.array(image)

    def corner(square: Square) -> tuple[int, int]:
        margin = (width - columns * SQUARE) // 2
        return margin + square[0] * SQUARE, CAPTION_HEIGHT + square[1] * SQUARE

    for square in ((x, y) for x in range(columns) for y in range(rows)):
        if square not in board.walls:
            x, y = corner(square)
            colour = GOAL_COLOURS[board.goals[square]] if square in board.goals else "#f4f7f2"
            draw.rectangle((x, y, x + SQUARE, y + SQUARE), fill=colour, outline="#9aa59a")
    for player, square in enumerate(board.players):
        x, y = corner(square)
        draw.ellipse((x + 10, y + 10, x + 54, y + 54), fill=PLAYER_COLOURS[player])
        letter = string.ascii_uppercase[player]
        draw.text((x + 32, y + 32), letter, fill="white", font=font, anchor="mm")
        if player == board.ball:
            draw.ellipse((x + 41, y + 41, x + 60, y + 60), fill="white", outline="black", width=2)
    return np.array(image)
