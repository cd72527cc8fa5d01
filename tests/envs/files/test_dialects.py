"""Random games, written by the tools that users have, and read back."""

import contextlib
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from menash_envs import InputError, Outcome, build_game, load_game, make_game
from menash_pz import evaluate, solve
from tests.envs.files.samples import MATRIX, OUTCOMES
from tests.games import awkward_game

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WORDS = ["up", "Down", "go left", "naïve", "右", "a,b", 'say "x"', "rock", "E"]
CHICKEN = 'NFG 1 R "Chicken" { "One" "Two \\"2\\"" } '
NFG = [
    CHICKEN + '{ 2 2 } "a comment"\n6 6 7 2 2 14/2 0 0.0',
    CHICKEN + '{ { "a" "b" } { "c" "d" } } "" { { "" 7, 2 } { "x" 6 6 } { "" 2, 7 } } 2 1 3 0',
]
SGAME = """to_state,state,a_row,a_column,u_row,u_column
,delta,,,0.8,0.8
G: 0.75,G,top,left,1,-1
G: 0.25,G,top,right,3,-3
G,G,bottom,left,1,-1
{'G': 0.5},G,bottom,right,2,-2
"""


def first_payoffs(game):
    return game.transitions.rewards[:, 0].reshape(game.action_counts)


def random_frame(rng):
    shape = rng.integers(2, 6, size=2)
    labels = [rng.permutation(WORDS)[:count] for count in shape]
    return pd.DataFrame(rng.integers(-40, 40, shape) / 2 + 0.25, *labels)


def random_dialect(rng):
    separator, decimal = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")][
        rng.integers(5)
    ]
    ending = rng.choice(["\n", "\r\n"])
    return {"sep": separator, "decimal": decimal, "lineterminator": ending}


def dressed(rng, text, dialect):
    title = rng.choice(["", "Results of 2024\n", "My game\n\n", f"A title{dialect['sep'] * 3}\n"])
    caption = rng.choice(["", "\n", "\n\nSource: our own study\n"])
    return (title + text + caption).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


@pytest.mark.parametrize("seed", range(8))
def test_a_matrix_in_a_random_dialect(seed, tmp_path):
    rng, path = np.random.default_rng(seed), tmp_path / "game.csv"
    for _ in range(40):
        frame, dialect = random_frame(rng), random_dialect(rng)
        header, index = rng.integers(2, size=2).astype(bool)
        if rng.random() < 0.25:
            table = frame.stack().rename_axis(["row action", "column action"]).rename("payoff")
            text = table.to_csv(**dialect)
        else:
            text = frame.to_csv(header=header, index=index, **dialect)
        path.write_bytes(dressed(rng, text, dialect))
        try:
            game = load_game(path)
        except (InputError, UserWarning) as doubt:  # 1,25 is a decimal or a pair
            assert dialect["decimal"] == "," and "pairs" in str(doubt), text
            game = load_game(path, pairs=False)
        np.testing.assert_array_equal(first_payoffs(game), frame.to_numpy(), text)


@pytest.mark.parametrize("seed", range(4))
def test_an_outcome_table_in_a_random_dialect(seed, tmp_path):
    rng, path = np.random.default_rng(seed), tmp_path / "game.csv"
    for counts, zero_sum in [((3, 2), True), ((2, 2, 2), False), ((2, 3), False)] * 3:
        game, dialect = awkward_game(rng.integers(10**6), counts, zero_sum), random_dialect(rng)
        game.save(path)
        frame = pd.read_csv(path).sample(frac=1, random_state=seed)
        frame.columns = [rng.choice([own, own.upper(), own.replace("_", " ")]) for own in frame]
        text = frame.to_csv(index=False, na_rep=rng.choice(["", "NA", "NaN"]), **dialect)
        path.write_bytes(dressed(rng, text, dialect))
        read, judged = evaluate(load_game(path), "uniform"), evaluate(game, "uniform")
        np.testing.assert_allclose(read.values + read.gains, judged.values + judged.gains, 1e-9)


@pytest.mark.parametrize("suffix", [".xlsx", ".npy", ".txt"])
def test_other_writers(suffix, tmp_path):
    frame, path = random_frame(np.random.default_rng(3)), tmp_path / f"game{suffix}"
    {".xlsx": frame.to_excel, ".npy": lambda to: np.save(to, frame)}.get(
        suffix, lambda to: np.savetxt(to, frame)
    )(path)
    np.testing.assert_array_equal(first_payoffs(load_game(path)), frame.to_numpy())


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2"\n"1",3,-1\n"2",-2,1.5\n',  # R's write.csv
        '"V1" "V2"\n"1" 3 -1\n"2" -2 1.5\n',  # and write.table
        ",payoff,payoff\ncolumn,x,y\nrow,,\na,3,-1\nb,-2,1.5\n",  # pandas' pivot_table
        ",,Keeper,\n,,left,right\nKicker,up,3,-1\n,down,-2,1.5\n",
    ],
)
def test_layouts(text, tmp_path):
    (tmp_path / "game.csv").write_text(text)
    assert first_payoffs(load_game(tmp_path / "game.csv")).tolist() == [[3, -1], [-2, 1.5]]


@pytest.mark.parametrize(
    ("text", "option", "kept", "meant"),
    [
        ("0,1\n3,-1\n-2,1\n", "header", 0.6, 1 / 7),
        ("0,3,1\n1,2,4\n", "index", 1, 2.5),
    ],
)
def test_of_two_fair_readings_the_released_one_stays(text, option, kept, meant, tmp_path):
    (path := tmp_path / "game.csv").write_text(text)
    with pytest.warns(UserWarning, match=option):
        assert solve(load_game(path)).values[0] == pytest.approx(kept)
    assert solve(load_game(path, **{option: False})).values[0] == pytest.approx(kept)
    assert solve(load_game(path, **{option: True})).values[0] == pytest.approx(meant)


def test_pairs_with_a_slash(tmp_path):
    (path := tmp_path / "game.csv").write_text(",c,d\nc,3/3,1/4\nd,4/1,2/2\n")
    assert solve(load_game(path, pairs=True)).values == (2, 2)
    with pytest.warns(UserWarning, match="pairs"):
        load_game(path)


def test_a_done_column_ends_play_and_an_unknown_one_is_named(tmp_path):
    text = "state,action 1,action 2,next state,reward,done,colour\n"
    (path := tmp_path / "game.csv").write_text(text + "a,x,y,b,1,False,red\nb,x,y,a,2,True,red\n")
    with pytest.warns(UserWarning, match="'colour'"):
        assert solve(load_game(path, horizon=9)).values[0] == 3


@pytest.mark.parametrize("text", NFG)
def test_gambits_two_forms(text, tmp_path):
    (tmp_path / "game.nfg").write_text(text)
    assert load_game(tmp_path / "game.nfg").fingerprint == make_game("chicken").fingerprint


def test_sgamesolvers_table(tmp_path):
    """Ferguson's game with one state."""
    (tmp_path / "game.csv").write_text(SGAME)
    assert solve(load_game(tmp_path / "game.csv")).values[0] == pytest.approx(5 / 2**0.5)


def test_what_is_written_is_read_back(tmp_path):
    payoffs = np.random.default_rng(0).normal(size=(2, 3, 4, 3))
    make_game("matrix", payoffs=payoffs).save(tmp_path / "game.nfg")
    assert load_game(tmp_path / "game.nfg").transitions.rewards.tolist() == [
        *payoffs.reshape(-1, 3).tolist()
    ]
    for game in (make_game("big_match", discount=0.9), make_game("oshi_zumo", coins=4, size=1)):
        game.save(tmp_path / "game.csv")
        read = load_game(tmp_path / "game.csv")
        assert (read.horizon, read.discount) == (game.horizon, game.discount)
        assert evaluate(read, "uniform").gains == pytest.approx(evaluate(game, "uniform").gains)
    with pytest.raises(InputError, match="npz"):
        solve(game).policy.save(tmp_path / "policy.csv")


def test_rules_that_could_be_misread():
    def game(rewards, actions):
        return build_game(
            "start", lambda *_: [Outcome(1, None, rewards)], actions=actions, horizon=1
        )

    assert solve(game({1: -7, 0: 7}, [["a"], ["b"]])).values == (7, -7)
    with pytest.raises(InputError, match="one non-empty list a player"):
        game((1, -1), ["up", "down"])


@pytest.mark.parametrize("rows", [400, 20_000])
def test_a_matrix_past_the_limit_is_refused_before_it_is_parsed(rows, tmp_path):
    (path := tmp_path / "game.csv").write_text(("1," * 399 + "1\n") * rows + "not a number")
    with pytest.raises(InputError, match="too large"):
        load_game(path)


PIECES = [*",;\t\n\"' /(){}:.-e%0123456789\x00\\", "NA", "1e999", "delta", "end", "state", "é"]
EDITS = st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), st.sampled_from(["", *PIECES])))


@pytest.mark.parametrize(
    ("name", "text"),
    [*itertools.product(["a.csv"], [MATRIX, OUTCOMES, SGAME]), *zip(["a.nfg"] * 2, NFG)],
)
@settings(max_examples=300)
@given(edits=EDITS)
def test_a_mangled_file_raises_nothing_but_input_error(name, text, edits, tmp_path_factory):
    for place, length, piece in edits:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + length // 4 :]
    (path := tmp_path_factory.getbasetemp() / name).write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        assert np.isfinite(load_game(path).paid_range).all()
