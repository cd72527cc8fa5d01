import numpy as np
import pytest

from menash_envs import InputError, load_game
from menash_pz import solve
from tests.envs.files.samples import MATRIX, OUTCOMES


def load(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "game.csv").write_bytes(text.encode(encoding))
    return load_game(tmp_path / "game.csv", **options)


def test_a_matrix(tmp_path):
    game = load(tmp_path, MATRIX)
    assert game.action_names == (("up", "down"), ("left", "right"))
    assert solve(game).values[0] == pytest.approx((3 * 0.5 - 2) / 6.5)


def test_outcomes(tmp_path):
    game = load(tmp_path, OUTCOMES)  # the first step is the matrix [[-1, 1], [7/8, -1]]
    assert (game.horizon, game.state_names) == (2, ("kick", "rebound"))
    assert solve(game).values[0] == pytest.approx((1 - 7 / 8) / (-2 - 15 / 8))


RESAVED = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "title": lambda text: "My game\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "empty columns": lambda text: "".join(f",{line},\n" for line in text.splitlines()),
    "spaces": lambda text: text.replace(",", " , "),
    "capitals": str.upper,
    "accounting": lambda text: text.replace("-1", "(1)").replace("-2", "2-"),
    "full-width digits": lambda text: text.replace("0.5", "\uff10\uff0e\uff15"),
    "colours": lambda text: text.replace("left", "\x1b[32mleft\x1b[0m", 1),
    "typeset minus": lambda text: text.replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("text", [MATRIX, OUTCOMES])
def test_files_as_users_save_them(tmp_path, text):
    clean = load(tmp_path, text).fingerprint
    for name, resave in RESAVED.items():
        assert load(tmp_path, resave(text)).fingerprint == clean, name
    for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32"):
        assert load(tmp_path, text, encoding).fingerprint == clean, encoding


@pytest.mark.parametrize(
    "text",
    [
        "3,-1\n-2,0.5",
        "a,b\n3,-1\n-2,1/2",
        "x,3,-1\ny,-2,50%",
        ",1,2\n1,3,-1\n2,-2,0.5",
        "a,b\nx,3,-1\ny,-2,.5",
    ],
)
def test_labels_are_optional(tmp_path, text):
    assert load(tmp_path, text).transitions.rewards[:, 0].tolist() == [3, -1, -2, 0.5]


@pytest.mark.parametrize(
    "text", ['"(3, 3)","(0, 5)"\n"(5, 0)","(1, 1)"', "3 3,0 5\n5 0,1 1", "(3,3),(0,5)\n(5,0),(1,1)"]
)
def test_pairs_make_a_general_sum_game(tmp_path, text):
    assert solve(load(tmp_path, text)).values == (1, 1)


def test_rows_of_units_and_totals_are_skipped_aloud(tmp_path):
    header, rest = OUTCOMES.split("\n", 1)
    with pytest.warns(UserWarning, match="Row [29] was skipped"):
        game = load(tmp_path, f"{header}\n,,,,,points\n{rest}Total,,,,5,0.5\n")
    assert game.fingerprint == load(tmp_path, OUTCOMES).fingerprint


def test_steps_starts_and_reordered_players(tmp_path):
    text = """step,state,start,action_2,action_1,next_state,reward_1,reward_2
    1,a,0.25,x,y,a,1,10
    1,b,0.75,x,y,a,2,20
    2,a,,x,y,,4,40"""
    game = load(tmp_path, text)
    assert game.action_names == (("y",), ("x",))
    np.testing.assert_allclose(solve(game).values, (5.75, 57.5))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("-2", "two"), "Row 3, column 2: the payoff is 'two'"),
        (MATRIX.replace(",0.5", ""), "Row 3, column 3: the payoff is empty"),
        ("nan,1\nnan,2", "Row 1, column 1"),
        ("a,b\nx,y\n3,4", "Row 1"),
        ("3,3;0,5\n5,0;1,1", "decimal or two players' payoffs"),
        ('"1,234",2\n3,4', "thousands"),
        (OUTCOMES.replace("3/4", "0.7"), r"Row 5, column 5.*rows 4, 5.*sum to 0.95"),
        (OUTCOMES.replace("left,rebound", "left,rebund"), "Row 4, column 4.*'rebund'"),
        (OUTCOMES.replace("kick,right,right,end,1,-1\n", ""), "no row for the actions"),
        (OUTCOMES.replace("probability", "probabilty"), "Did you mean 'probability'"),
        (OUTCOMES.replace("wait,end", "wait,kick"), "horizon"),
        (OUTCOMES.replace("kick,right,right", "Kick,right,right"), "Row 6, column 1.*letter case"),
        (MATRIX + "Total,1,7", "an action or a sum"),
        ("", "empty"),
    ],
)
def test_faults_name_their_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_text_that_is_not_unicode_is_read_as_cp1252_unless_told(tmp_path):
    with pytest.warns(UserWarning, match="cp1252"):
        assert load(tmp_path, MATRIX.replace("up", "élevé"), "cp1252").action_name(0, 0) == "élevé"
    (tmp_path / "game.csv").write_bytes(MATRIX.replace("up", "шаг").encode("cp1251"))
    assert load_game(tmp_path / "game.csv", encoding="cp1251").action_name(0, 0) == "шаг"


@pytest.mark.parametrize(
    ("sixth", "is_read"), [("0.1667", True), ("0.167", True), ("0.17", False), ("0.1660", False)]
)
def test_probabilities_that_a_spreadsheet_has_rounded(sixth, is_read, tmp_path):
    lines = ["state,action,next state,probability,reward"]
    lines += [f"table,roll,end,{sixth},{face}" for face in range(1, 7)]
    (tmp_path / "die.csv").write_text("\n".join(lines) + "\n")
    if is_read:
        assert solve(load_game(tmp_path / "die.csv")).values == pytest.approx((3.5,))
    else:
        with pytest.raises(InputError, match="not to 1"):
            load_game(tmp_path / "die.csv")
