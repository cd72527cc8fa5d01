"""The constants of `practical` and `recall`. scripts/studies/calibrate.py finds those it names."""

from typing import Any, NamedTuple, Self

from menash_pz.learners.optimistic.choices import GENERAL_SUM, MEANS, OWN_BOUNDS, STRATEGIC_PLAY
from menash_pz.learners.tuning import Tuning


class Calibration(NamedTuple):
    c_bernstein: float  # the bonus, in standard errors, beside the lower-order term
    lag: float  # takes the place of H in the learning rate (H + 1) / (H + n)
    settlement: float  # these three are explained in `practical.Constants`
    reference_lag: float = 1.0
    reference: bool = True
    tuning: Tuning = Tuning()

    def constants(self) -> dict[str, Any]:
        """All of them by name, with those of `tuning`."""
        constants = self._asdict()
        del constants["tuning"]
        return constants | self.tuning._asdict()

    def with_constants(self, **constants: Any) -> Self:
        shared = {name: constants.pop(name) for name in Tuning._fields if name in constants}
        return self._replace(**constants, tuning=self.tuning._replace(**shared))


_PRACTICAL = Calibration(
    c_bernstein=1.4,
    lag=16.0,
    settlement=0.1,
    tuning=Tuning(c_sqrt_n=0.001, c_td=40.0, resolve_threshold=0.035),
)
_RECALL = Calibration(
    c_bernstein=1.4,
    lag=8.0,
    settlement=0.025,
    tuning=Tuning(c_const=0.048, c_sqrt_n=0.001, c_td=20.0, pessimism=1.4, c_noise=1.0),
)

# For each rule in zero-sum games, and for general-sum games. There a plan needs to know the moves
# beside the equilibrium too, so they explore more.
PRACTICAL = {
    MEANS: _PRACTICAL,
    OWN_BOUNDS: _PRACTICAL,
    STRATEGIC_PLAY: _PRACTICAL,
    GENERAL_SUM: _PRACTICAL.with_constants(c_bernstein=2.0, c_const=0.024, c_sqrt_n=0.008),
}
RECALL = {
    MEANS: _RECALL,
    OWN_BOUNDS: _RECALL.with_constants(c_bernstein=2.0, c_const=0.096),
    STRATEGIC_PLAY: _RECALL.with_constants(
        c_bernstein=2.0, c_const=0.012, c_sqrt_n=0.004, settlement=0.013
    ),
    GENERAL_SUM: _RECALL.with_constants(c_bernstein=2.0, c_const=0.096, c_sqrt_n=0.002),
}
