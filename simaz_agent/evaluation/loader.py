"""Building our own agents for an evaluation that limits their searches."""

from typing import Any, NamedTuple

from simaz_agent.agent import Agent
from simaz_agent.agents import AGENTS, load_agent
from simaz_agent.records import Constants
from simaz_envs.kinds import AnyGame


class Loader(NamedTuple):
    game: AnyGame
    threads: int | None
    depth: int | None  # Of every search, in place of its default.

    def __call__(self, name: str, **options: Any) -> Agent:
        limit: Constants = {"depth": self.depth} if self.depth and AGENTS[name].search else {}
        return load_agent(name, self.game, threads=self.threads, **(options | limit))
