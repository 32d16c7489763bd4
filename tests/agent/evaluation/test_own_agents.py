"""Functions, modules and policies with memory, each against a plain loop over an environment."""

import pickle
from collections import deque
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
import torch
from torch import nn

import simaz_envs
from simaz_agent import Agent, cross_play, exploit, record_episode
from simaz_envs import dubins_tag_v0, make_game
from tests.games import TableGame

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GAME, DUBINS, WIDTH = make_game("dubins_tag"), "simaz/DubinsTag-v0", 23
MIX = [0.1, 0.3, 0.6]


def returns(agent, game=GAME, episodes=30):
    return cross_play(game, {"mine": agent}, episodes=episodes).returns[0, 0]


def plays_the_mix(agent):
    game = TableGame(size=1, layers=1, num_actions=(3, 3))
    return (returns(agent, game, 300) == returns(lambda _: MIX, game, 300)).mean() > 0.98  # Rounding moves a few draws.


@pytest.mark.parametrize(
    "output",
    [
        np.array([2]),
        np.array([[2]], np.uint8),
        2.0,
        torch.tensor(2),
        torch.tensor([2]),
        (np.array(2), None),
        (torch.tensor([2]), torch.tensor([-0.1], requires_grad=True), torch.tensor([[0.5]])),
        (0, 0, 1),
        np.array([False, False, True]),
        {2: 1.0},
    ],
    ids=repr,
)
def test_actions_as_functions_return_them(output):
    np.testing.assert_array_equal(returns(lambda _: output), returns(lambda _: 2))


@pytest.mark.parametrize(
    "output",
    [
        np.array([MIX]),
        np.array(MIX, np.float16),
        torch.tensor(MIX, requires_grad=True) * 1,
        torch.tensor([MIX], dtype=torch.bfloat16),
        list(torch.tensor(MIX, requires_grad=True)),
        torch.distributions.Categorical(logits=torch.tensor(MIX, requires_grad=True).log()),
        dict(enumerate(MIX)),
    ],
    ids=repr,
)
def test_probabilities_as_functions_return_them(output):
    assert plays_the_mix(lambda _: output)


def test_a_batch_of_half_precision_tensors():
    agent = SimpleNamespace(
        strategy=lambda states, seat, rng: torch.tensor([MIX] * len(states), requires_grad=True).half()
    )
    assert plays_the_mix(agent)


def test_a_recurrent_state_in_the_output_is_not_dropped():
    with pytest.raises(ValueError, match="initial_memory"):
        returns(lambda _: (np.array(1), (np.zeros((1, 1, 8)), np.zeros((1, 1, 8)))))


def network(*tail, inputs=WIDTH, outputs=3):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return nn.Sequential(nn.Linear(inputs, 16), nn.BatchNorm1d(16), nn.Dropout(0.5), nn.Linear(16, outputs), *tail)


def by_hand(observation):
    return REFERENCE(torch.tensor(observation)[None])[0].softmax(0).detach().numpy()


REFERENCE = network().eval()


class Around(nn.Module):
    def __init__(self, forward):
        super().__init__()
        self.net, self.call = network(), forward

    def forward(self, x):
        return self.call(self.net, x)


@pytest.mark.slow
@pytest.mark.parametrize(
    "module",
    [
        network(nn.Softmax(-1)),
        network(nn.LogSoftmax(-1)).double(),
        Around(lambda net, x: torch.distributions.Categorical(logits=net(x))),
        Around(lambda net, x: net(x.reshape(-1, WIDTH)).squeeze(0).softmax(dim=0)),
        Around(lambda net, x: net(torch.from_numpy(x)[None])[0].softmax(0).detach().numpy()),
    ],
    ids=["probabilities", "log-probabilities", "a distribution", "for one row only", "for one array only"],
)
def test_modules(module):
    np.testing.assert_array_equal(returns(module), returns(by_hand))
    assert all(part.training for part in module.modules())


def test_raw_outputs_are_logits_with_a_warning_and_a_module_gets_whole_batches():
    sizes = set()
    module = Around(lambda net, x: sizes.add(len(x)) or net(x))
    with pytest.warns(UserWarning, match="read as logits"):
        np.testing.assert_array_equal(returns(module), returns(by_hand))
    assert max(sizes) == 30
    greedy = Around(lambda net, x: net(x).argmax(dim=-1))
    np.testing.assert_array_equal(returns(greedy), returns(lambda observation: by_hand(observation).argmax()))


def test_a_module_that_samples_follows_the_callers_seed():
    module, before = (
        Around(lambda net, x: torch.distributions.Categorical(logits=net(x)).sample()),
        torch.get_rng_state(),
    )
    sampled, mixed = returns(module, episodes=2000), returns(network(nn.Softmax(-1)), episodes=2000)
    assert before.equal(torch.get_rng_state()) and np.array_equal(sampled, returns(module, episodes=2000))
    assert abs((sampled - mixed).mean()) < 3 * (sampled - mixed).std() / 2000**0.5


def test_a_module_plays_only_legal_actions_and_a_wrong_one_is_named():
    game = TableGame(masked=True, num_actions=(3, 3))
    assert np.isfinite(returns(network(nn.Softmax(-1), inputs=7), game)).all()
    with pytest.raises((RuntimeError, ValueError), match=r"gets observations \[n, 23\]"):
        returns(network(inputs=7))


def choose(old, new, seat):
    return (3 * old[..., 9] - 2 * new[..., 9] + seat * new[..., 18] > 0) * 2


class Resettable:
    """A frame stack as people write it, for one episode at a time."""

    def reset(self):
        self.frames = deque([np.zeros(WIDTH)] * 3, maxlen=3)

    def __call__(self, observation):
        self.frames.append(observation)
        return int(choose(self.frames[0], observation, observation[-1]))


class ResettableModule(nn.Module):
    def reset(self):
        self.frames = torch.zeros(3, WIDTH)

    def forward(self, observation):
        self.frames = torch.cat([self.frames[1:], observation[None]])
        return choose(self.frames[0], observation, observation[-1])


class Batched:
    def initial_memory(self, n, seat, rng):
        return {"frames": np.zeros((n, 2, WIDTH)), "extra": (torch.zeros(n), [[] for _ in range(n)])}

    def strategy(self, states, seat, rng, memory):
        new, (steps, lists) = simaz_envs.seat_observations(GAME, states, seat), memory["extra"]
        assert steps.tolist() == list(map(len, lists))
        for one in lists:
            one.append(None)
        frames = np.stack([memory["frames"][:, 1], new], axis=1)
        return np.eye(3)[choose(memory["frames"][:, 0], new, seat)], {"frames": frames, "extra": (steps + 1, lists)}


class BatchedAgent(Batched, Agent):
    pass


class Recorded(type(GAME)):
    def sample_initial(self, n, rng):
        vars(self).setdefault("starts", starts := super().sample_initial(n, rng))  # Later ones are for replays.
        return starts


def plain_loop(start, first=None):
    env, utility, step, players = dubins_tag_v0.parallel_env(), 0, 0, [Resettable(), Resettable()]
    observations, _ = env.reset(options={"state": start})
    players[0].reset(), players[1].reset()
    while env.agents:
        actions = {name: player(observations[name]) for name, player in zip(env.agents, players, strict=True)}
        observations, rewards, *_ = env.step(actions | ({} if first is None else {"attacker_0": first(env)}))
        utility, step = utility + 0.95**step * rewards["attacker_0"], step + 1
    return utility


REMEMBERING = pytest.mark.parametrize(
    "agent",
    [Resettable(), Resettable().__call__, ResettableModule(), Batched()],
    ids=["reset", "method", "module", "batched"],
)


@REMEMBERING
def test_each_episode_and_seat_has_its_own_memory(agent, tmp_path):
    game = Recorded()
    found = returns(agent, game)
    np.testing.assert_allclose(found, [plain_loop(start) for start in game.starts])
    assert len(set(found)) > 5


@pytest.mark.slow
def test_an_agent_with_memory_in_a_film_and_in_act(tmp_path):
    agent, starts = BatchedAgent(GAME), GAME.sample_initial(12, np.random.default_rng(0))
    short = max(starts, key=lambda start: abs(plain_loop(start)))
    film = record_episode(
        make_game("dubins_tag", "paper", fixed_start=short), Batched(), Resettable(), tmp_path / "a.gif"
    )
    assert film == plain_loop(short) != 0
    for start in starts:
        assert plain_loop(start, lambda env: agent.act(env, "attacker_0")) == plain_loop(start)
    with pytest.raises(RuntimeError, match="once at every step"):
        plain_loop(start, lambda env: agent.act(env, "attacker_0") if env.episode_step != 1 else 1)


@REMEMBERING
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_an_opponents_memory_restarts_with_its_episode(agent, mode, rng):
    options = {"preset": "paper", "seat": 1, "max_cycles": 12}
    native = gymnasium.make_vec(DUBINS, 4, opponent=agent, autoreset_mode=mode, **options)
    plain = gymnasium.make_vec(DUBINS, 4, "sync", {"autoreset_mode": mode}, opponent=Resettable(), **options)
    native.reset(seed=0), plain.reset(seed=0)
    endings = []
    for actions in rng.integers(3, size=(60, 4)):
        with simaz_envs.lookahead(native), simaz_envs.lookahead(plain):
            native.step(actions), plain.step(2 - actions)
        np.testing.assert_equal(stepped := native.step(actions)[:4], plain.step(actions)[:4])
        endings.append(sum(stepped[2] | stepped[3]))
    assert 1 in endings  # Some episodes restart while others go on.


@REMEMBERING
def test_snapshots_and_pickles_hold_the_opponents_memory(agent):
    env = gymnasium.make(DUBINS, preset="paper", seat=1, opponent=agent).unwrapped
    env.reset(seed=0), env.step(1), env.step(1)
    snapshot, twin = pickle.loads(pickle.dumps(env.clone_state())), pickle.loads(pickle.dumps(env))
    expected = [twin.step(2)[0] for _ in range(3)]
    for _ in range(2):
        env.restore_state(snapshot)
        np.testing.assert_array_equal([env.step(2)[0] for _ in range(3)], expected)


def test_the_copies_of_a_policy_do_not_draw_alike():
    class Sampling:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def reset(self):
            self.turn = self.rng.integers(3)

        def __call__(self, observation):
            return self.turn

    assert len(set(returns(Sampling(), make_game("dubins_tag", "paper")))) > 1


HISTORY = deque([np.zeros(WIDTH)], maxlen=3)


def with_a_global_stack(observation):
    HISTORY.append(observation)
    return int(choose(HISTORY[0], observation, 0))


def test_a_memory_that_is_not_declared_gets_a_warning_and_a_cache_does_not():
    undeclared, cache = Resettable(), {}
    undeclared.reset()
    for agent in (with_a_global_stack, lambda observation: undeclared(observation)):
        with pytest.warns(UserWarning, match="If that is a memory, its score is wrong"):
            returns(agent)
    returns(lambda observation: cache.setdefault(observation.tobytes(), int(observation[9] > 0)))
    rng = np.random.default_rng(0)
    returns(lambda _: rng.integers(3))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"initial_memory": lambda n, seat, rng: np.zeros((1, n, 8))}, "one row for each"),
        (
            {"strategy": lambda states, seat, rng, memory: np.eye(3)[[0] * len(states)]},
            "must return .probabilities, memory",
        ),
    ],
)
def test_a_faulty_memory_is_named(members, message):
    with pytest.raises(ValueError, match=message):
        returns(SimpleNamespace(**{"initial_memory": Batched().initial_memory, "strategy": None} | members))


class Pennies(TableGame):
    """Six rounds of matching pennies, in which the state shows nothing of the past."""

    discount, max_cycles = 1.0, 6

    def __init__(self):
        super().__init__(size=6, layers=6, num_actions=(2, 2))
        self.rewards[:], self.ends[:5] = [[1, -1], [-1, 1]], False


@pytest.mark.slow
@pytest.mark.parametrize("is_secret", [False, True])
def test_a_responder_may_know_an_agents_memory_but_not_its_draws(is_secret):
    alternating = SimpleNamespace(
        initial_memory=lambda n, seat, rng: rng.integers(2, size=n) * is_secret,
        strategy=lambda states, seat, rng, memory: (np.eye(2)[memory], 1 - memory),
    )
    found = exploit(Pennies(), alternating, iterations=2, episodes=600)
    assert found.nash_conv.mean == pytest.approx(0 if is_secret else 12, abs=1.5 * found.nash_conv.interval + 1e-9)
