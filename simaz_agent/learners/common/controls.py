"""What the learners with a continuous policy share."""

from collections.abc import Mapping
from typing import Any, ClassVar

from simaz_agent.learners.common.learner import Learner, Setup
from simaz_agent.models.gaussian import CONTROLS
from simaz_envs.continuous import bounds_of
from simaz_envs.transforms.mirroring import MirroredGame


class ControlLearner(Learner):
    """It learns a `controls` network in the continuous game itself."""

    sized_like: ClassVar[Mapping[str, str]] = {"hidden": CONTROLS}
    squashes: ClassVar[bool]

    def __init__(self, setup: Setup) -> None:
        self.bounds = bounds_of(setup.game)
        self.sizes = [own.size for own in self.bounds]
        super().__init__(setup)

    def folded(self, game: Any) -> Any:
        return MirroredGame(game)

    def record(self) -> dict[str, Any]:
        return super().record() | {"squashes": self.squashes}
