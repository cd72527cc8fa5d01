import numpy as np
import pytest
from study_games import coin_rewards

from menash_envs import InputError, MarkovGame, from_openspiel, make_game
from menash_pz import SelfPlay, evaluate
from tests.games import awkward_game, share_of_uniform, slow


def rescaled(game, factor):
    table = game.transitions._replace(rewards=game.transitions.rewards * factor)
    return MarkovGame(game.horizon, game.action_counts, game.legal, table, game.initial)


def seeded(name, factor=1, **options):
    return lambda seed: rescaled(make_game(name, seed=seed, **options), factor)


@pytest.mark.parametrize(
    ("make", "share"),
    [
        (seeded("random_zero_sum"), 0.01),
        (seeded("random_zero_sum", horizon=6, states=20, actions=6), 0.02),
        (seeded("random_zero_sum", horizon=6, states=20, actions=6, branching=1), 0.02),
        (seeded("random_zero_sum", 1e6), 0.02),
        (seeded("random_zero_sum", -1e-6), 0.02),
        (lambda seed: make_game("combination_lock", seed=seed), 0.02),
        (seeded("random_general_sum"), 0.05),
        (seeded("random_general_sum", players=3), 0.05),
        (awkward_game, 0.06),
        (lambda seed: coin_rewards(3, 4, 3, seed), 0.06),  # one unlucky sample must not bury a cell
    ],
)
def test_it_converges(make, share):
    shares = []
    for seed in (11, 12, 13):
        game = make(seed)
        policy = SelfPlay(game, seed=seed).train(100_000, record=False).policy
        shares.append(share_of_uniform(game, policy))
    assert np.median(shares) <= share


@pytest.mark.slow
def test_no_plateau_where_only_abandoned_moves_are_noisy():
    game = from_openspiel("goofspiel(num_cards=4)")
    gaps = [SelfPlay(game, seed=seed).train(2_000_000).gap for seed in (11, 12, 13)]
    assert np.median(gaps) < 0.004


@pytest.mark.slow
def test_soccer_converges():
    assert SelfPlay(make_game("soccer"), seed=11).train(300_000).gap < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("equilibrium", ["ce", slow("nash")])
@pytest.mark.parametrize("players", [2, 3])
def test_other_equilibria(equilibrium, players):
    game = make_game("random_general_sum", horizon=2, states=2, players=players, actions=2, seed=3)
    result = SelfPlay(game, seed=0, equilibrium=equilibrium).train(5000)
    assert result.gap == evaluate(game, result.policy, equilibrium).gap < 0.02


def test_memory_is_small_and_does_not_grow_with_episodes():
    run = SelfPlay(make_game("random_zero_sum", actions=2), seed=0)
    early, late = (run.train(episodes).curve[-1].memory for episodes in (1000, 50_000))
    assert early == late <= 256 * 5 * 10 * 4


@pytest.mark.slow
def test_narrowest_returns_the_policy_of_the_narrowest_episode():
    game = make_game("random_zero_sum", horizon=2, states=1)
    last, narrowest = (SelfPlay(game, seed=0, returns=kind) for kind in ("last", "narrowest"))
    history, differed = [], False
    for _ in range(300):
        history.append(last.train(1, record=False))
        kept, best = narrowest.train(1, record=False), min(r.gap_bound for r in history)
        assert kept.gap_bound == pytest.approx(best, abs=1e-12)
        tied = [r.policy.joint for r in history if r.gap_bound <= best + 1e-12]
        assert any(np.array_equal(kept.policy.joint, joint) for joint in tied)
        differed |= not np.array_equal(kept.policy.joint, history[-1].policy.joint)
    assert differed


def test_shared_steps_need_fewer_episodes():
    game = make_game("random_zero_sum", horizon=10, states=30, stationary=True)
    alone, shared = (
        SelfPlay(game, seed=0, share_steps=flag).train(5000).gap for flag in (False, True)
    )
    assert shared < 0.6 * alone


@pytest.mark.parametrize(
    ("game", "options", "message"),
    [
        ("chicken", {"learner": "me-nash-ql"}, "Use the learner multi-me-nash-ql"),
        ("chicken", {"preset": "certified"}, "two-player zero-sum"),
        ("matrix", {"preset": "fast"}, "Unknown preset"),
        ("matrix", {"cb": 1}, "Did you mean 'c_b'"),
        ("matrix", {"c_b": -1}, "c_b must lie"),
        ("matrix", {"delta": 1}, "delta must lie"),
        ("matrix", {"learner": "nashvi"}, "Did you mean 'nash-vi'"),
        ("random_zero_sum", {"share_steps": True}, "depend on the step"),
        ("soccer", {"memory_limit": 10**6}, "raise memory_limit"),
    ],
)
def test_bad_options_are_named(game, options, message):
    with pytest.raises(InputError, match=message):
        SelfPlay(make_game(game), **options)
