"""What each released format version stored must open in every later release."""

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from safetensors.numpy import load_file
from scipy.special import softmax

from simaz_agent import Oracle, benchmark, load_agent, load_model, load_results, train, write_report
from simaz_agent.models.model import describe_game
from simaz_agent.storage import FORMAT_VERSION, write_json
from tests.agent.viewer.test_replays import frames_in
from tests.games import linear_program_value

VERSIONS = [Path(__file__).parent / f"stored_v{version}" for version in range(1, FORMAT_VERSION + 1)]
RUNS = [path.parent for version in VERSIONS for path in sorted(version.glob("*/config.toml"))]
SVG = "{http://www.w3.org/2000/svg}"


def runs_with(network):
    """Parametrizes a test by the stored runs that have this network."""
    runs = [run for run in RUNS if f"{network}.0.weight" in load_file(run / "model.safetensors")]
    assert runs
    return pytest.mark.parametrize("run", runs, ids=lambda run: f"{run.parent.name}-{run.name}")


def forward(run, network, features):
    """A stored network's outputs, as docs/formats.md describes them, with none of our code."""
    tensors = load_file(run / "model.safetensors")
    layers = sum(key.startswith(f"{network}.") for key in tensors) // 2
    outputs = np.asarray(features, dtype=float)
    for layer in range(layers):
        inputs = np.maximum(outputs, 0) if layer else outputs
        outputs = inputs @ tensors[f"{network}.{layer}.weight"].T + tensors[f"{network}.{layer}.bias"]
    return outputs


def description(run):
    return json.loads((run / "model.json").read_text())


def as_the_networks_see(run, game, states):
    """The features, and for each seat the output that stands for each of its actions."""
    if "symmetry" not in description(run):
        return game.observe(states), [np.tile(np.arange(count), (len(states), 1)) for count in game.num_actions]
    representatives, *actions = game.fold(states)
    return game.observe(representatives), actions


def plain_values(run, game, states):
    features, _ = as_the_networks_see(run, game, states)
    return forward(run, "value", features)[:, 0]


def by_seat(run, network, game, states):
    """Each seat's outputs, in the order of its own actions."""
    features, actions = as_the_networks_see(run, game, states)
    halves = np.hsplit(forward(run, network, features), [game.num_actions[0]])
    return [np.take_along_axis(half, own, axis=1) for half, own in zip(halves, actions, strict=True)]


def assert_same(found, expected):
    """The stored networks are barely trained, so their outputs differ little and the tolerance must be tight."""
    assert np.ptp(expected, axis=0).max() > 1e-4
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


@pytest.fixture
def states(dubins, rng):
    states = dubins.sample_initial(32, rng)
    is_mirrored = dubins.fold(states)[1][:, 0] != 0
    assert 0 < is_mirrored.sum() < len(states)  # Or a model that ignored the mirror would pass.
    return states


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request):
    return request.param


@pytest.fixture(params=RUNS, ids=lambda run: f"{run.parent.name}-{run.name}")
def stored_run(request):
    return request.param


@runs_with("value")
def test_a_model_gives_its_stored_values(run, dubins, states):
    assert_same(load_model(run).oracle(dubins).value(states), plain_values(run, dubins, states))


@runs_with("regret")
def test_a_model_gives_its_stored_regrets(run, dubins, states):
    assert_same(load_model(run).oracle(dubins).regret(states), np.hstack(by_seat(run, "regret", dubins, states)))


@runs_with("strategy")
def test_a_model_plays_its_stored_strategies(run, dubins, states, rng):
    expected = [softmax(logits, axis=1) for logits in by_seat(run, "strategy", dubins, states)]
    assert_same(load_model(run).oracle(dubins).strategy(states), np.hstack(expected))
    if run.name != "sm-az":  # Its agents all search, and none plays this network as it stands.
        agent = load_agent("nash-az-policy" if run.name == "nash-az" else run.name, dubins, model=run)
        for seat in (0, 1):
            assert_same(agent.strategy(states, seat, rng), expected[seat])


def assert_equilibria(matrices, firsts, seconds):
    """A matrix may have many equilibria, so each strategy is judged by what it guarantees."""
    for matrix, first, second in zip(matrices, firsts, seconds, strict=True):
        scale = np.ptp(matrix) or 1  # The solver's tolerance is absolute, and these payoffs are close together.
        matrix = (matrix - matrix.min()) / scale
        value = linear_program_value(matrix)
        assert min(*first, *second) >= 0
        assert (first.sum(), second.sum()) == pytest.approx((1, 1))
        assert (first @ matrix).min() == pytest.approx(value, abs=1e-4)
        assert (matrix @ second).max() == pytest.approx(value, abs=1e-4)


@runs_with("payoffs")
def test_nash_dqn_plays_an_equilibrium_of_its_stored_matrices(run, dubins, states, rng):
    features, (rows, columns) = as_the_networks_see(run, dubins, states)
    stored = forward(run, "payoffs", features).reshape(-1, *dubins.num_actions)
    matrices = [matrix[np.ix_(*actions)] for matrix, *actions in zip(stored, rows, columns, strict=True)]
    agent = load_agent("nash-dqn", dubins, model=run)
    assert_equilibria(matrices, agent.strategy(states, 0, rng), agent.strategy(states, 1, rng))


@runs_with("member_0")
@pytest.mark.parametrize("seat", [0, 1])
def test_psro_plays_the_member_that_its_stored_mixture_names(run, seat, dubins, states, rng):
    member = description(run)["mixtures"][seat].index(1)  # The stored mixtures are pure.
    logits = by_seat(run, f"member_{member}", dubins, states)[seat]
    agent = load_agent("psro", dubins, model=run)
    strategies, _ = agent.strategy(states, seat, rng, agent.initial_memory(len(states), seat, rng))
    assert_same(strategies, softmax(logits, axis=1))


@runs_with("regret")
def test_sm_az_searches_with_its_stored_networks(run, dubins, states):
    plain = Oracle(
        value=lambda batch: plain_values(run, dubins, batch),
        regret=lambda batch: np.hstack(by_seat(run, "regret", dubins, batch)),
        strategy=lambda batch: np.hstack([softmax(own, axis=1) for own in by_seat(run, "strategy", dubins, batch)]),
    )
    # A folded model searches from the representative, and the same draws must meet the same actions.
    roots = dubins.fold(states)[0]
    stored, expected = (load_agent("sm-az", dubins, model=model, queries=4) for model in (run, plain))
    for seat in (0, 1):
        strategies = [agent.strategy(roots, seat, np.random.default_rng(0)) for agent in (stored, expected)]
        np.testing.assert_allclose(*strategies, atol=1e-3)


@pytest.mark.parametrize("run", [version / "nash-az" for version in VERSIONS], ids=lambda run: run.parent.name)
def test_nash_az_plays_an_equilibrium_of_its_stored_values_one_move_ahead(run, dubins, states, rng):
    after, rewards, ended = dubins.expand(states)
    values = plain_values(run, dubins, after.reshape(-1, states.shape[1])).reshape(rewards.shape)
    matrices = rewards + dubins.discount * ~ended * values
    agent = load_agent("nash-az", dubins, model=run, depth=1)
    assert_equilibria(matrices, agent.strategy(states, 0, rng), agent.strategy(states, 1, rng))


def test_a_run_resumes(stored_run, dubins, tmp_path):
    run = shutil.copytree(stored_run, tmp_path / "run")
    assert train(dubins, out=run, resume=True, iterations=2, progress=False).metadata["effort"]["states"] == 8
    assert len((run / "metrics.jsonl").read_text().splitlines()) == 2


def test_a_configuration_still_repeats_its_run(stored_run, dubins):
    repeated = train(dubins, config=stored_run / "config.toml", progress=False)
    assert repeated.folds == load_model(stored_run).folds
    for name, network in load_model(stored_run).networks.items():
        for before, again in zip(network.layers, repeated.networks[name].layers, strict=True):
            np.testing.assert_allclose(again[0], before[0], atol=1e-5)


def test_another_version_of_the_game_is_refused(stored, dubins, tmp_path):
    dubins.version, run = 1, shutil.copytree(stored / "ppo", tmp_path / "run")
    with pytest.raises(ValueError, match="trained on version 0 of dubins_tag, not on version 1"):
        load_agent("ppo", dubins, model=run)
    with pytest.raises(ValueError, match="game_version is 0 there and 1 here"):
        train(dubins, out=run, resume=True)


def test_results(stored, tmp_path):
    results = load_results(stored / "results.json")
    assert results.names == ["random", "heuristic"] and results.returns.shape == (2, 2, 4)
    assert results.game["game_version"] == 0
    assert np.isnan(results.returns).sum() == (8 if stored.name == "stored_v3" else 0)  # There, one has one seat.
    assert [place.name for place in results.leaderboard()] == ["heuristic", "random"] * (stored.name == "stored_v4")
    assert write_report(results, tmp_path).exists()


def test_stored_replays_become_pages_again(tmp_path):
    report = write_report(load_results(VERSIONS[3] / "results_with_replays.json"), tmp_path).read_text()
    pages = sorted((tmp_path / "replays").iterdir())
    assert [page.name.split("-")[0] for page in pages] == ["exploit", "typical", "typical"]
    assert all(f"replays/{page.name}" in report for page in pages)


def stored_replays(path):
    """Those that a report shows: the typical episodes, and of each exploit the seat that gains most."""
    results = json.loads(path.read_text())
    seats = [max(exploit["seats"], key=lambda seat: seat["worst"]["gain"]) for exploit in results["exploits"]]
    return results["replays"] + [seat["worst"]["replay"] for seat in seats]


def states_of(replay):
    return [step["state"] for step in replay["steps"]] + [replay["last_state"]]


def cars_in(scene, settings):
    """Each car's place x + iy and its heading, read back from the picture. The arena's frame gives the scale."""
    shapes = []
    for path in ElementTree.fromstring(scene).iter(f"{SVG}path"):
        points = np.array(re.findall(r"-?[\d.]+", path.get("d")), dtype=float).reshape(-1, 2)
        if path.get("clip-path") and "z" in path.get("d") and "C" not in path.get("d"):  # A polygon in the axes.
            shapes.append(points[:, 0] - 1j * points[:, 1])  # A picture's y points down.
    arena, *arrowheads = shapes
    corner = arena.real.min() + 1j * arena.imag.min()
    scale = settings["arena_width"] / np.ptp(arena.real)

    cars = []
    for arrowhead in arrowheads:
        tip, _, notch, _ = (arrowhead - corner) * scale
        place = notch + (tip - notch) * 0.35 / 1.35  # The notch is 0.35 behind the car, and the tip 1 ahead.
        cars.append((place, np.angle(tip - notch)))
    return cars


@pytest.mark.scenes
@pytest.mark.parametrize(
    "path",
    [VERSIONS[3] / "results_with_replays.json", pytest.param(VERSIONS[4] / "results.json", marks=pytest.mark.slow)],
    ids=lambda path: path.parent.name,
)
def test_stored_replays_are_drawn_with_their_stored_states(path, tmp_path):
    write_report(load_results(path), tmp_path)
    pages = [frames_in(page) for page in (tmp_path / "replays").iterdir()]
    replays = stored_replays(path)
    assert len(pages) == len(replays) > 0

    for replay in replays:
        (frames,) = [page for page in pages if [frame["state"] for frame in page] == states_of(replay)]
        for picture in ("scene", "chart"):
            assert all(frame.get(picture, "").startswith("<svg") for frame in frames)
            assert len({frame[picture] for frame in frames}) == len(frames)
        for frame in frames:
            cars = cars_in(frame["scene"], replay["game"]["game_settings"])
            for (place, direction), (x, y, heading) in zip(cars, np.reshape(frame["state"], (2, 3)), strict=True):
                assert place == pytest.approx(x + 1j * y, abs=0.01)
                assert np.exp(1j * direction) == pytest.approx(np.exp(1j * heading), abs=0.01)


@pytest.mark.slow
def test_seeds_added_to_an_old_benchmark_train_like_its_first(dubins, tmp_path):
    write_json("benchmark", describe_game(dubins) | {"minutes": 1e-4, "seed": 0}, tmp_path / "benchmark.json")
    shutil.copytree(VERSIONS[0] / "nash-az", tmp_path / "runs/nash-az-seed0")
    benchmark(dubins, tmp_path, minutes=1e-4, seeds=2, episodes=2, learners=["nash-az"], progress=False)
    first, added = (load_model(tmp_path / f"runs/nash-az-seed{seed}").metadata for seed in (0, 1))
    assert added["seed"] == 1 and added["settings"] == first["settings"] and added["settings"]["optimizer"] == "adam"
