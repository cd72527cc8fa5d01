"""PPO in self-play, with TorchRL's losses, on a `VectorGameEnv`.

Schulman, Wolski, Dhariwal, Radford and Klimov, "Proximal Policy Optimization Algorithms", 2017.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

from menash_pz.benchmark.trainers.one_thread import seeded_on_one_thread
from menash_pz.benchmark.trainers.ppo_options import ROLLOUT_STEPS, PPOTrainer
from menash_pz.policy.callables import batched


class IndependentPPO(PPOTrainer):
    """Each seat has an actor and a critic of its own, on its own features."""

    has_central_critic: ClassVar[bool] = False

    def start(self, make_env: Callable[..., Any], seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._envs = make_env(features=True, num_envs=self.copies)
        self._seats = self._envs.possible_agents
        self._observations, self._infos = self._envs.reset(seed=self._fresh_seed())
        inputs = self._envs.observation_space(self._seats[0]).shape[0]
        with seeded_on_one_thread(self._fresh_seed()):
            counts = [int(self._envs.action_space(seat).n) for seat in self._seats]
            self._actors = [self._network(inputs, count) for count in counts]
            self._losses = [self._loss(actor, inputs) for actor in self._actors]
        self._parameters = [weights for loss in self._losses for weights in loss.parameters()]
        self._optimiser = torch.optim.Adam(self._parameters, self.learning_rate, fused=True)
        self._steps = 0

    def train(self, episodes: int) -> None:
        with seeded_on_one_thread(self._fresh_seed()):
            while episodes > 0:
                batches = self._play()
                episodes -= int(batches[0]["next", "done"].sum())
                self._steps += batches[0].numel()
                self._improve(batches)

    def agents(self) -> list[Any]:
        def agent(actor: Any) -> Any:
            def probabilities(observations: Any, action_masks: Any) -> Any:
                return _logits(actor, observations, action_masks).double().softmax(1)

            return batched(probabilities)

        return [agent(actor) for actor in self._actors]

    def memory(self) -> int:
        """The weights, their gradients, and Adam's two moments."""
        return 4 * sum(int(weights.nbytes) for weights in self._parameters)

    def _fresh_seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _network(self, inputs: int, outputs: int) -> Any:
        return MLP(inputs, outputs, num_cells=[self.width] * 2, activation_class=torch.nn.ReLU)

    def _loss(self, network: Any, inputs: int) -> Any:
        actor = ProbabilisticActor(
            TensorDictModule(network, ["observation"], ["logits"]),
            in_keys={"logits": "logits", "mask": "action_mask"},
            distribution_class=MaskedCategorical,
            return_log_prob=True,
            log_prob_key="log_probability",
        )
        seats_seen = len(self._seats) if self.has_central_critic else 1
        critic = TensorDictModule(self._network(inputs * seats_seen, 1), ["view"], ["state_value"])
        loss = ClipPPOLoss(
            actor,
            critic,
            entropy_coeff=1.0,  # `_improve` weighs it
            normalize_advantage=True,
            functional=False,
            log_explained_variance=False,
        )
        loss.set_keys(sample_log_prob="log_probability")
        loss.make_value_estimator(gamma=self._envs.game.discount, lmbda=self.gae_lambda)
        return loss

    def _critics_view(self, observations: dict[Any, Any], seat: Any) -> Any:
        if self.has_central_critic:
            return np.concatenate([observations[other] for other in self._seats], axis=1)
        return observations[seat]

    def _play(self) -> list[Any]:
        """For each seat, a batch of steps with the shape (copies, time)."""
        steps = [self._step() for _ in range(ROLLOUT_STEPS)]
        shape = self._envs.num_envs, ROLLOUT_STEPS
        batches = []
        for seat in self._seats:
            names = steps[0][seat]
            columns = {name: np.stack([step[seat][name] for step in steps], 1) for name in names}
            batches.append(TensorDict(columns, shape, names=[None, "time"]))
        return batches

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def _step(self) -> dict[Any, dict[Any, Any]]:
        """One step of all copies, as each seat's loss will read it."""
        records: dict[Any, dict[Any, Any]] = {}
        for seat, actor in zip(self._seats, self._actors):
            mask = self._infos[seat]["action_mask"].astype(np.bool_)
            log_probabilities = _logits(actor, self._observations[seat], mask).log_softmax(1)
            action = torch.multinomial(log_probabilities.exp(), 1)
            records[seat] = {
                "observation": self._observations[seat],
                "view": self._critics_view(self._observations, seat),
                "action_mask": mask,
                "action": action.numpy()[:, 0],
                "log_probability": log_probabilities.gather(1, action).numpy()[:, 0],
            }

        actions = {seat: record["action"] for seat, record in records.items()}
        self._observations, rewards, terminated, truncated, self._infos = self._envs.step(actions)
        final = {seat: info["final_obs"] for seat, info in self._infos.items()}
        for seat, record in records.items():
            is_done = terminated[seat] | truncated[seat]
            # Nothing is earned past a horizon, so only an endless game looks past a truncation.
            is_final = is_done if self._envs.game.horizon else terminated[seat]
            record["next", "view"] = self._critics_view(final, seat)
            record["next", "reward"] = rewards[seat].astype(np.float32)[:, None]
            record["next", "done"] = is_done[:, None]
            record["next", "terminated"] = is_final[:, None]
        return records

    def _improve(self, batches: list[Any]) -> None:
        self._optimiser.param_groups[0]["lr"] = self.fade(self._steps) * self.learning_rate
        with torch.no_grad():
            batches = [
                loss.value_estimator(batch).exclude("next").reshape(-1)
                for loss, batch in zip(self._losses, batches)
            ]
        for _ in range(self.epochs):
            self._optimiser.zero_grad()
            for loss, batch in zip(self._losses, batches):
                parts = loss(batch)
                entropy = self.entropy_after(self._steps) * parts["loss_entropy"]
                (parts["loss_objective"] + parts["loss_critic"] + entropy).backward()
            self._optimiser.step()


class MAPPO(IndependentPPO):
    """The same, but each critic sees the features of all seats."""

    has_central_critic = True


def _logits(actor: Any, observations: Any, masks: Any) -> Any:
    logits = actor(torch.as_tensor(observations))
    return logits.masked_fill(torch.as_tensor(masks) == 0, -torch.inf)
