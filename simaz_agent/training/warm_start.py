"""Making a new learner play like a model: by copying its networks where they fit, and else by imitation."""

import numpy as np

from simaz_agent.learners.common.learner import Learner
from simaz_agent.learners.common.networks import hidden_sizes
from simaz_agent.learners.common.ranks import follow_leader
from simaz_agent.models.model import Model
from simaz_agent.models.population import member_name
from simaz_agent.records import Constants
from simaz_agent.training.imitation import Imitator
from simaz_agent.training.teacher import Teacher
from simaz_envs.continuous import ContinuousGame
from simaz_envs.hidden import HiddenGame
from simaz_envs.kinds import AnyGame


def check_can_start(model: Model, game: AnyGame, algo: str) -> None:
    """Refuse a model that cannot play this game, and warn of one that learned with other constants."""
    if isinstance(game, ContinuousGame) and model.metadata["algo"] != algo:
        raise ValueError(
            f"in a continuous game, {algo} can start only from its own models, not {model.metadata['algo']}'s"
        )
    model.check_game(game)
    if isinstance(game, HiddenGame) and "strategy" not in model.networks:
        raise ValueError("in a hidden game, a run can start only from a model of ppo or mmd")
    if isinstance(game, ContinuousGame | HiddenGame):
        return
    if not model.networks.keys() & {"strategy", "payoffs", member_name(0)}:
        raise ValueError(f"init has no network to play by, only {sorted(model.networks)}")
    stored = game.as_stored(model.metadata["game_settings"])
    features = stored.observe(stored.sample_initial(1, np.random.default_rng(0))).shape[1]
    for network in model.networks.values():
        if network.inputs != features:
            raise ValueError(f"the networks of init read {network.inputs} features, but the game gives {features}")


def settings_like(model: Model, kind: type[Learner], game: AnyGame) -> Constants:
    """The defaults with which the learner can copy the most of the model."""
    sizes = {name: list(hidden_sizes(network)) for name, network in model.networks.items()}
    if member_name(0) in sizes:
        sizes["strategy"] = sizes[member_name(0)]
    settings: Constants = {setting: sizes[name] for setting, name in kind.sized_like.items() if name in sizes}
    if game.symmetry:
        settings["fold"] = model.folds
    if isinstance(game, HiddenGame):
        settings["memory"] = model.metadata.get("memory")
    return settings


def _copy_whole(learner: Learner, model: Model) -> None:
    """Nothing imitates a continuous policy or one with a memory, so its networks must fit as they are."""
    shapes = [
        {name: (network.inputs, hidden_sizes(network)) for name, network in networks.items()}
        for networks in (learner.networks_to_adopt(None), model.networks)
    ]
    if shapes[0] != shapes[1] or bool(learner.symmetry) != model.folds:
        raise ValueError("here a run keeps the features, hidden, fold and memory of its init. Leave those out")
    learner.adopt(model.networks, None)


def warm_start(learner: Learner, model: Model, game: AnyGame, seed: int) -> None:
    """Every rank must call this. They all do the same work."""
    if isinstance(game, ContinuousGame | HiddenGame):
        _copy_whole(learner, model)
        return
    teacher = Teacher(model, game)
    imitator = Imitator(teacher, learner, np.random.default_rng([seed, 5]))
    # A learner that folds asks only about representatives, which any model knows.
    knows_states = bool(learner.symmetry) or not model.folds
    may_copy = knows_states and game.as_stored(model.metadata["game_settings"]) is game
    theirs = dict(model.networks)
    if theirs.keys() == {member_name(0)}:
        theirs["strategy"] = theirs[member_name(0)]
    networks = {}
    for name, like in learner.networks_to_adopt(teacher.mixtures).items():
        if may_copy and name in theirs and hidden_sizes(theirs[name]) == hidden_sizes(like):
            networks[name] = theirs[name]
        elif name == "regret" and name not in theirs:
            networks[name] = like  # Untrained, so nearly 0, as regrets are at an equilibrium.
        else:
            networks[name] = imitator.fit(name, like)
    learner.adopt(networks, teacher.mixtures)
    follow_leader(learner.modules, learner.cluster)
