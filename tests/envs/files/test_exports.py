"""Files as other programs export them."""

import openpyxl
import pytest

from menash_envs import InputError, load_game
from menash_pz import evaluate, solve


def test_transitions_with_no_header_are_not_read_as_a_matrix(tmp_path):
    """State 0 has two actions, and the others have one."""
    rows = "0,0,1,0.2,1\n0,0,2,0.8,0\n0,1,0,0.4,2\n0,1,1,0.6,2\n1,0,1,1,0\n2,0,2,1,1\n"
    (tmp_path / "chain.csv").write_text(rows)
    with pytest.raises(InputError, match="list transitions, under no known header"):
        load_game(tmp_path / "chain.csv", discount=0.9)
    (tmp_path / "chain.csv").write_text("state,action,next state,probability,reward\n" + rows)
    assert solve(load_game(tmp_path / "chain.csv", discount=0.9)).values == pytest.approx((7.4,))


def test_probabilities_with_six_decimals(tmp_path):
    def die(chance):
        rows = [f"roll,throw,end,{chance},{face}" for face in range(1, 7)]
        path = tmp_path / "die.csv"
        path.write_text("\n".join(["state,action,next state,probability,reward", *rows]))
        return load_game(path)

    for chance in ("0.166667", "1.66667E-01"):
        assert evaluate(die(chance), "uniform").values[0] == pytest.approx(3.5)
    with pytest.raises(InputError, match="sum to 1.000062"):
        die("0.166677")


def test_a_game_behind_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Prepared for the seminar", 2026])
    payoffs = book.create_sheet("Payoffs")
    for row in ([None, "left", "right"], ["up", 3, -1], ["down", -2, 1]):
        payoffs.append(row)
    book.save(tmp_path / "seminar.xlsx")
    with pytest.warns(UserWarning, match="Only the sheet 'Payoffs' was read"):
        assert solve(load_game(tmp_path / "seminar.xlsx")).values[0] == pytest.approx(1 / 7)
