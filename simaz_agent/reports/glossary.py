"""What the words of a report mean, and how to cite it."""

from collections.abc import Iterable, Mapping

from simaz_agent.records import GameDescription
from simaz_envs.games import ALL_GAMES, name_in_games

PAPER = (
    "Tyler Becker and Zachary Sunberg (2025). Simultaneous AlphaZero: Extending Tree Search to Markov Games. "
    "arXiv:2512.12486."
)
SOFTWARE = "The SimAZ authors. SimAZ: environments and solvers for zero-sum simultaneous-move games."

# Each is shown if the report uses its key.
_TERMS = {
    "Utility": "A player's mean return: the sum of its rewards, with the game's discount.",
    "Seat-balanced": "An agent's utility, averaged over playing as player 1 and as player 2. Equal agents score 0.",
    "NashConv": "What best responses gain against an agent, summed over both seats. An equilibrium has 0.",
    "Best response": "The opponent that earns the most against one fixed agent.",
    "Responder": "An opponent that was trained or computed to exploit one fixed agent.",
    "Queries": "The size of a search for one decision, in simulations or in expanded nodes.",
    "Simulator calls": "Steps of the game that a learner took, whether in play or inside a search.",
    "Custody": "The share of steps in which the observer detects the target.",
}
_AGENTS = {
    "random": "It plays every legal action with equal chance.",
    "heuristic": "The game's own simple script.",
    "sm-mcts": "The tree search of SM-AZ, with no learned network.",
    "sm-az": "Simultaneous AlphaZero: a tree search with learned values, and a learned warm start for each node.",
    "sm-az-no-rt": "SM-AZ with no regret transfer: its search has the learned values, but no warm start.",
    "nash-az": "A search that solves each node's matrix game exactly, with learned values at its leaves.",
    "nash-az-policy": "A network that imitates the search of nash-az, and needs no simulator.",
    "ppo": "Proximal policy optimisation, trained in self-play.",
    "mmd": "Magnetic mirror descent, a regularised policy gradient, trained in self-play.",
    "nash-dqn": "A network that predicts each state's payoff matrix. It plays that matrix's equilibrium.",
    "psro": "Policy-space response oracles: a population of best responses, of which one plays each episode.",
    "sac": "Soft actor-critic, trained in self-play.",
    "belief": "It plans the observer's looks against all the burn plans that the target may still be following.",
    "equilibrium": "Perfect play, from the game's exact solution.",
}
_BUILT_IN_OUTCOMES = {
    "goal": "The attacker reached the goal",
    "tag": "The attacker was tagged",
    "deadline": "The attacker missed the deadline",
    "in_sight": "The cars saw each other",
    "observer_lost": "The observer crashed or flew too high",
    "target_lost": "The target crashed or flew too high",
    "detectable": "A look could have detected the target",
}


def terms_in(text: str) -> dict[str, str]:
    lowered = text.lower()
    return {term: meaning for term, meaning in _TERMS.items() if term.lower() in lowered}


def built_in_agents(names: Iterable[str], entries: Mapping[str, str]) -> dict[str, str]:
    """What each name is, if it stands for one of ours. `entries` says so where the name does not."""
    kinds = (entries.get(name, name).partition(":")[0] for name in names)
    return {kind: _AGENTS[kind] for kind in kinds if kind in _AGENTS}


def outcome_title(game: GameDescription, outcome: str) -> str:
    if outcome in _BUILT_IN_OUTCOMES and name_in_games(game["game"], game["game_version"]) in ALL_GAMES:
        return _BUILT_IN_OUTCOMES[outcome]
    return outcome.replace("_", " ").capitalize()
