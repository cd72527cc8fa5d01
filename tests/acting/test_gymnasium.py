"""Seats keep to Gymnasium, and nothing that they or a match are given is dropped."""

import copy

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from menash_envs import InputError, MarkovGameEnv, Outcome, build_game, make_game
from menash_pz import CrossPlay, cross_play, exploitability, play, seat_env
from tests.cli.running import menash
from tests.envs.foreign.listing.comparing import walk

DILEMMA = [[(3, 3), (0, 5)], [(5, 0), (1, 1)]]
COPIES = 3


def race(**time):
    """It has no chance, some masks, and episodes of several lengths."""

    def rules(place, moves):
        ahead = place + 1 + moves[0]
        return [Outcome(1, None if ahead >= 6 else ahead, (ahead + moves[1], 0))]

    def legal(place):
        return [range(1 + (place + 2) % 3), range(2)]

    return build_game(0, rules, actions=[range(3), range(2)], legal=legal, **time)


def assert_same_info(ours, theirs):
    for name in (name for name in theirs if not name.startswith("_")):
        holders = theirs[f"_{name}"]
        assert ours[f"_{name}"][holders].all()
        if name == "final_info":
            assert_same_info(ours[name], theirs[name])
        else:
            assert np.array_equal(np.stack(ours[name][holders]), np.stack(theirs[name][holders]))
    assert (
        ours.get("_final_obs", np.zeros(0)).tolist()
        == theirs.get("_final_obs", np.zeros(0)).tolist()
    )


@pytest.mark.parametrize("time", [{"horizon": 4}, {"discount": 0.1}], ids=str)
@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, AutoresetMode.NEXT_STEP])
def test_a_vector_seat_answers_as_gymnasiums_own_does(mode, time):
    game = race(**time)

    def seat(**options):
        return seat_env(game, "player_0", lambda observation: 1, **options)

    ours = seat(num_envs=COPIES, autoreset_mode=mode)
    theirs = SyncVectorEnv([seat] * COPIES, autoreset_mode=mode)
    rng = np.random.default_rng(0)
    for call in range(60):
        if call % 7 == 0:
            mask = {"reset_mask": np.arange(COPIES) != call % COPIES} if call else {}
            answers = [envs.reset(seed=call, options=dict(mask)) for envs in (ours, theirs)]
        else:
            actions = rng.integers(3, size=COPIES)
            answers = [envs.step(actions) for envs in (ours, theirs)]
        for our_part, their_part in zip(answers[0][:-1], answers[1][:-1]):
            assert np.array_equal(our_part, their_part), call
        assert_same_info(answers[0][-1], answers[1][-1])


def test_gymnasiums_vector_wrappers_take_next_step_autoreset():
    game = make_game("matrix", payoffs=DILEMMA, horizon=2)
    seats = seat_env(game, "player_0", lambda seen: 0, num_envs=2, autoreset_mode="next-step")
    envs = RecordEpisodeStatistics(seats)
    envs.reset(seed=0)
    infos = [envs.step(np.array([0, 1]))[4] for _ in range(5)]
    assert [info["episode"]["r"].tolist() for info in infos if "episode" in info] == [[6, 10]] * 2


def test_reset_options_are_passed_on_or_refused():
    game = make_game("soccer", horizon=3)
    seat = seat_env(game, "player_0", "uniform")
    assert seat.reset(seed=0, options={"state": 17})[0].tolist() == [0, 17]
    with pytest.raises(InputError, match="reset option 'state'"):
        seat_env(game, "player_0", "uniform", num_envs=2).reset(options={"state": 17})
    with pytest.raises(InputError, match="give num_envs"):
        seat_env(game, "player_0", "uniform", autoreset_mode="next-step")


def test_an_updated_opponent_is_met_after_a_reset():
    sides = [0]
    envs = seat_env(make_game("matching_pennies"), "player_0", lambda seen: sides[-1], num_envs=2)
    for side, paid in ((0, 1), (1, -1)):
        sides.append(side)
        envs.reset(seed=0)
        assert envs.step(np.zeros(2, int))[1].tolist() == [paid, paid]


def test_a_declared_time_limit_ends_one_copy_and_many_alike():
    env = walk(lambda self, a, b: a, length=1, max_cycles=1)
    one = seat_env(env, "a", "uniform")
    many = seat_env(env, "a", "uniform", num_envs=1)
    one.reset(seed=0)
    many.reset(seed=0)
    assert list(one.step(0)[2:4]) == [flags.item() for flags in many.step([0])[2:4]]


def test_seats_do_not_step_each_others_environment():
    env = MarkovGameEnv(make_game("matrix", horizon=3))
    first, second = (seat_env(env, "player_0", "uniform") for _ in range(2))
    first.reset()
    second.reset()
    with pytest.raises(InputError, match="Another seat has reset"):
        first.step(0)


@pytest.mark.parametrize("copies", [None, 2])
def test_closing_a_seat_closes_its_environment(copies):
    closed = []
    env = walk(lambda self, a, b: 0, close=lambda self: closed.append(True))
    seat_env(env, "a", "uniform", num_envs=copies).close()
    assert closed


def test_a_seat_that_renders_states_its_frame_rate():
    env = MarkovGameEnv(make_game("matrix"), render_mode="rgb_array")
    assert seat_env(env, "player_0", "uniform").metadata["render_fps"] == 2


def test_copies_of_an_unseeded_environment_draw_apart():
    env = MarkovGameEnv(make_game("random_zero_sum"))
    env.reset()
    starts = [
        [twin.reset()[0]["player_0"][1] for _ in range(30)] for twin in (env, copy.deepcopy(env))
    ]
    assert starts[0] != starts[1]


class Alternator:
    def reset(self):
        self.rounds = 0

    def __call__(self, observation):
        self.rounds += 1
        return (self.rounds - 1) % 2


def test_an_agent_with_memory_meets_a_copy_of_itself():
    game = make_game("matrix", payoffs=DILEMMA, horizon=10)
    table = cross_play(game, {"alternator": Alternator()}, exact=False, episodes=2, seed=0)
    assert table.returns[0, 0].tolist() == [20, 20]


def test_an_agent_that_reads_the_environment_plays_but_is_not_judged():
    def rules(side, moves):
        won = float(moves[0] == side)
        return [Outcome(0.5, following, (won, -won)) for following in (0, 1)]

    env = MarkovGameEnv(build_game({0: 0.5, 1: 0.5}, rules, actions=[[0, 1], [0]], discount=0.5))
    agents = [lambda observation: int(env.state()), "uniform"]
    assert play(env, agents, 5, seed=0).means[0] == pytest.approx(2)
    assert env.max_cycles == 10
    with pytest.raises(InputError, match="reads the environment"):
        exploitability(env, agents)
    assert exploitability(env, lambda seen, agent: env.action_space(agent).n - 1) > 0


def test_a_copy_of_an_agent_changes_no_nash_average():
    def ratings(entries):
        wins = np.array([[0, 0, 1], [0, 0, 0], [-1, 0, 0.0]])[np.ix_(entries, entries)]
        returns = np.stack([wins, -wins], axis=-1)
        table = CrossPlay(tuple(range(len(entries))), ("x", "y"), returns, None, None)
        return list(table.ratings("nash").values())[:3]

    assert ratings([0, 1, 2, 1]) == pytest.approx(ratings([0, 1, 2])) == [0, 0, -0.5]


def test_a_person_takes_a_seat(tmp_path, monkeypatch):
    (tmp_path / "moves.txt").write_text("sideways\nDEF\ncooperate\n")
    with (tmp_path / "moves.txt").open() as moves:
        monkeypatch.setattr("sys.stdin", moves)
        said = menash(tmp_path, "play", "prisoners_dilemma(horizon=2)", "human", "equilibrium")
        assert "'sideways' names none" in said and "player_0 plays defect" in said
        assert said.endswith("Returns: player_0 1, player_1 6\n")
        assert "input ended" in menash(tmp_path, "play", "matrix", "human", status=2)
