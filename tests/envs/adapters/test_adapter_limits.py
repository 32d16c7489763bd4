"""Environments that keep their episode in odd places, or end it for one player at a time."""

from collections import deque

import numpy as np
import pytest
from matplotlib.patches import Circle
from PIL import Image

from simaz_envs import PettingZooGame
from tests.games import WalkEnv


def walker(make, advance, place, attribute="held"):
    """A `WalkEnv` whose place is in the object that `make` gives."""

    class Walker(WalkEnv):
        def begin(self):
            if not isinstance(getattr(self, attribute, None), Image.Image):
                setattr(self, attribute, make())
            else:  # As a canvas is cleared, and not made anew.
                getattr(self, attribute).paste(0, (0, 0, 1, 1))

        def advance(self):
            advance(getattr(self, attribute))

        def place(self):
            return place(getattr(self, attribute))

    return Walker()


def from_pygame():
    pygame = pytest.importorskip("pygame")

    def sprites():
        (sprite := pygame.sprite.Sprite()).rect = pygame.Rect(0, 0, 1, 1)
        return pygame.sprite.Group(sprite)

    def red(surface):
        return surface.get_at((0, 0)).r

    return {
        "Rect": walker(lambda: pygame.Rect(0, 0, 1, 1), lambda rect: rect.move_ip(1, 0), lambda rect: rect.x),
        "Vector2": walker(pygame.Vector2, lambda at: at.update(at.x + 1, 0), lambda at: at.x),
        "Group": walker(sprites, lambda all: all.sprites()[0].rect.move_ip(1, 0), lambda all: all.sprites()[0].rect.x),
        "Surface": walker(lambda: pygame.Surface((1, 1)), lambda at: at.fill((red(at) + 1, 0, 0)), red, "screen"),
    }


def from_others():
    def shade(image):
        return image.getpixel((0, 0))

    return {
        "Image": walker(lambda: Image.new("L", (1, 1)), lambda at: at.putpixel((0, 0), shade(at) + 1), shade),
        "Circle": walker(lambda: Circle((0, 0), 0), lambda at: at.set_radius(at.radius + 1), lambda at: at.radius),
        "window": walker(deque, lambda seen: seen.append(0), len, "window"),
    }


@pytest.mark.parametrize("kind", ["Rect", "Vector2", "Group", "Surface", "Image", "Circle", "window"])
def test_looking_ahead_never_moves_the_users_episode(kind):
    env = from_others().get(kind) or from_pygame()[kind]
    observations, infos = env.reset()
    game = PettingZooGame(env)
    states, moves, ended = game.states_of(env, observations, infos), 0, [False]
    while not ended[0]:
        states, _, ended = (part[:, 0, 0] for part in game.expand(states))
        moves += 1
    assert (moves, env.place()) == (env.goal, 0)


def test_state_that_cannot_be_copied_is_refused_though_it_shows_late():
    class Closed(WalkEnv):
        def begin(self):
            steps = []
            self.advance, self.place = lambda: steps.append(0), lambda: len(steps)

    with pytest.raises(ValueError, match="shares it with the original"):
        PettingZooGame(Closed())


class Outlasting(WalkEnv):
    """The watcher leaves after one move, and the walker then earns its action three times."""

    def judge(self, actions):
        assert list(actions) == self.agents
        if self.moves == 1:
            return {"walker": 0.0, "watcher": 0.0}, ["watcher"]
        return {"walker": float(actions["walker"])}, self.agents if self.moves == 4 else []


def test_rewards_count_until_both_episodes_have_ended(rng):
    with pytest.raises(ValueError, match="after one player's episode had ended"):
        PettingZooGame(Outlasting())
    game = PettingZooGame(env := Outlasting(), zero_sum=True)
    states, total, ended = game.sample_initial(1, rng), 0.0, [False]
    while not ended[0]:
        states, rewards, ended = game.step(states, [1], [0])
        total += rewards[0]
    assert total == 1.5
    env.reset()
    observations, *_, infos = env.step({"walker": 0, "watcher": 0})
    assert np.array_equal(game.legal_actions(game.states_of(env, observations, infos)), [[[1, 1]], [[1, 0]]])


def test_a_player_that_has_ended_and_stays_is_refused():
    class Lingering(Outlasting):
        def step(self, actions):
            stepped, self.agents = super().step(actions), list(self.possible_agents)
            return stepped

    with pytest.raises(ValueError, match="keeps it in agents"):
        PettingZooGame(Lingering(), zero_sum=True)
