"""Algorithms 1 and 2 and their many-player forms, copied out in plain NumPy and HiGHS.

It shares no code with the learners. Rewards lie in [0, 1], and episodes last H steps.
"""

from math import log, prod, sqrt

import numpy as np

from tests import oracles

MOMENTS = ("phi_r", "psi_r", "phi_a", "psi_a", "B")


class Transcription:
    """Tables are indexed [player][h, s, joint action]; a zero-sum game has one player's."""

    def __init__(self, H, S, counts, zero_sum, c_b, delta=0.05, episodes=10**6):
        self.H, self.counts, self.zero_sum, self.c_b = H, counts, zero_sum, c_b
        self.log = log(S * prod(counts) * episodes * H / delta)
        self.players = 1 if zero_sum else len(counts)
        cells, states = (self.players, H, S, prod(counts)), (self.players, H + 1, S)
        self.Q_ucb, self.Q_ur, self.Q_up = np.full((3, *cells), float(H))
        self.Q_lcb, self.Q_lr, self.Q_lo = np.zeros((3, *cells))
        self.V_up, self.VR_up = np.full((2, *states), float(H))
        self.V_up[:, H] = self.VR_up[:, H] = 0
        self.V_lo, self.VR_lo = np.zeros((2, *states))
        self.upper = {name: np.zeros(cells) for name in MOMENTS}
        self.lower = {name: np.zeros(cells) for name in MOMENTS}
        self.N = np.zeros(cells[1:])
        self.u_r = np.ones(states, bool)
        self.pi = np.full(cells[1:], 1 / prod(counts))

    def payoffs(self, h, s):
        tables = [self.Q_up[0, h, s], -self.Q_lo[0, h, s]] if self.zero_sum else self.Q_up[:, h, s]
        return np.stack(tables, axis=-1).reshape(*self.counts, -1)

    def visit(self, h, s, a, rewards, s_next, cce):
        """`cce(h, s, i)` supplies line 14."""
        H = self.H
        self.N[h, s, a] += 1
        n = self.N[h, s, a]
        eta = (H + 1) / (H + n)
        for i in range(self.players):
            x, here, there, r = (i, h, s, a), (i, h, s), (i, h + 1, s_next), rewards[i]

            iota = self.c_b * sqrt(H**3 * self.log / n)
            self.Q_ucb[x] = (1 - eta) * self.Q_ucb[x] + eta * (r + self.V_up[there] + iota)
            self.Q_lcb[x] = (1 - eta) * self.Q_lcb[x] + eta * (r + self.V_lo[there] - iota)

            phi, b = self.update_q_bonus(self.upper, x, n, self.VR_up[there], self.V_up[there])
            target = r + self.V_up[there] - self.VR_up[there] + phi + b
            self.Q_ur[x] = (1 - eta) * self.Q_ur[x] + eta * target
            phi, b = self.update_q_bonus(self.lower, x, n, self.VR_lo[there], self.V_lo[there])
            target = r + self.V_lo[there] - self.VR_lo[there] + phi - b
            self.Q_lr[x] = (1 - eta) * self.Q_lr[x] + eta * target

            self.Q_up[x] = min(self.Q_ur[x], self.Q_ucb[x], self.Q_up[x])
            self.Q_lo[x] = max(self.Q_lr[x], self.Q_lcb[x], self.Q_lo[x])
            upper_moved = self.Q_up[x] == min(self.Q_ur[x], self.Q_ucb[x])
            if upper_moved and self.Q_lo[x] == max(self.Q_lr[x], self.Q_lcb[x]):
                self.pi[h, s] = cce(h, s, i).ravel()

            self.V_up[here] = min(self.pi[h, s] @ self.Q_up[here], self.V_up[here])
            self.V_lo[here] = max(self.pi[h, s] @ self.Q_lo[here], self.V_lo[here])
            if self.V_up[here] - self.V_lo[here] > 1:
                self.VR_up[here], self.VR_lo[here] = self.V_up[here], self.V_lo[here]
            elif self.u_r[here]:
                self.VR_up[here], self.VR_lo[here] = self.V_up[here], self.V_lo[here]
                self.u_r[here] = False

    def update_q_bonus(self, tables, x, n, VR, V):
        H, eta = self.H, (self.H + 1) / (self.H + n)
        phi_r, psi_r, phi_a, psi_a, B = (tables[name] for name in MOMENTS)
        phi_r[x] = (1 - 1 / n) * phi_r[x] + VR / n
        psi_r[x] = (1 - 1 / n) * psi_r[x] + VR**2 / n
        phi_a[x] = (1 - eta) * phi_a[x] + eta * (V - VR)
        psi_a[x] = (1 - eta) * psi_a[x] + eta * (V - VR) ** 2
        scale = self.c_b * sqrt(self.log**2 / n)
        B_temp = scale * sqrt(max(psi_r[x] - phi_r[x] ** 2, 0))
        B_temp += scale * sqrt(H) * sqrt(max(psi_a[x] - phi_a[x] ** 2, 0))
        varphi, B[x] = B_temp - B[x], B_temp
        b = B[x] + (1 - eta) * varphi / eta + self.c_b * H**2 * self.log**2 / n**0.75
        return phi_r[x], b


def draw_episode(game, policy, rng):
    """A list of (h, s, joint action, rewards, next state)."""
    state, steps = rng.choice(game.num_states, p=game.initial), []
    for h in range(game.horizon):
        action = rng.choice(game.num_joint_actions, p=policy[h, state])
        outcomes = oracles.outcomes(game, h, state, action)
        _, successor, rewards = outcomes[rng.choice(len(outcomes), p=[o[0] for o in outcomes])]
        steps.append((h, state, action, rewards, successor))
        state = successor
    return steps


def self_play(game, episodes, c_b):
    sizes = game.horizon, game.num_states, game.action_counts
    paper, rng = Transcription(*sizes, game.is_zero_sum, c_b), np.random.default_rng(0)
    for _ in range(episodes):
        for step in draw_episode(game, paper.pi, rng):
            paper.visit(*step, cce=lambda h, s, i: oracles.highs_cce(paper.payoffs(h, s)))
    return paper
