"""Nothing that a user made is lost to a resume, a second process, a signal or a damaged file."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pytest

from simaz_agent import benchmark, cross_play, load_model, load_results, record_episode, train, write_report
from simaz_envs import make_game
from tests.games import TableGame, Wager

ROOT = Path(__file__).parents[3]
TINY = {"parallel_games": 4, "batch_size": 8, "replay_size": 256, "gradient_steps": 1, "progress": False}
TRAIN = "--algo ppo --set parallel_games=4 --set rollout_steps=2 --set epochs=1"


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def run(tmp_path):
    train(TableGame(), "nash-dqn", out=tmp_path / "run", iterations=4, **TINY)
    return tmp_path / "run"


def resume(run, iterations=6, game=None):
    return train(game or TableGame(), out=run, resume=True, iterations=iterations, progress=False)


def refuses(run, error, message):
    before = files_in(run)
    with pytest.raises(error, match=message):
        resume(run)
    assert files_in(run) == before


def test_a_model_without_its_checkpoint_is_not_trained_over(run):
    (run / "checkpoint.safetensors").unlink()
    refuses(run, FileExistsError, "holds a model but no checkpoint")


def test_nor_is_one_that_is_later_than_its_checkpoint(run):
    earlier = (run / "checkpoint.safetensors").read_bytes()
    resume(run, 9)
    (run / "checkpoint.safetensors").write_bytes(earlier)
    refuses(run, FileExistsError, "has had 9 iterations")


def test_a_run_that_starts_anew_keeps_its_snapshots_and_a_users_configuration(run):
    for name in ("checkpoint.safetensors", "model.json", "model.safetensors"):
        (run / name).unlink()
    (run / "config.toml").write_text("# Why I chose these.\n" + (run / "config.toml").read_text())
    before = {name: content for name, content in files_in(run).items() if name.parts[0] not in (".lock", "tensorboard")}
    assert resume(run, 2).metadata["effort"]["iterations"] == 2
    assert files_in(run / "previous-1") == before


def test_a_larger_budget_keeps_the_snapshots_of_the_first(run):
    halfway = files_in(run / "snapshots/5")
    resume(run, 10)
    assert files_in(run / "previous-1/snapshots/5") == halfway != files_in(run / "snapshots/5")


@pytest.mark.parametrize("share", [0.3, 0.6, 0.99])
def test_a_damaged_checkpoint_is_refused(run, share):
    content = bytearray((path := run / "checkpoint.safetensors").read_bytes())
    content[int(share * len(content))] ^= 1
    path.write_bytes(content)
    refuses(run, ValueError, "checksum does not match")


def test_so_are_a_damaged_header_and_a_configuration_that_was_cut(run):
    content = (path := run / "checkpoint.safetensors").read_bytes()
    path.write_bytes(content.replace(rb"{\"iterations\": 4", rb"{\"iterations\": 5"))
    refuses(run, ValueError, "checksum does not match")
    path.write_bytes(content)
    (run / "config.toml").write_text((run / "config.toml").read_text().partition("gradient_steps")[0])
    refuses(run, ValueError, "cannot resume a run with another configuration")


def test_a_cut_log_keeps_whole_rows_alone(run):
    (log := run / "metrics.jsonl").write_bytes(log.read_bytes()[:-20])
    with pytest.warns(UserWarning, match="lacks 1 of its 4 rows"):
        resume(run)
    with pytest.warns(UserWarning, match="lacks 1 of its 6 rows"):
        resume(run, 7)
    assert [json.loads(row)["iteration"] for row in log.read_text().splitlines()] == [1, 2, 3, 5, 6, 7]


def test_a_full_disk_leaves_a_saved_model_whole(run, monkeypatch):
    other, synced = train(TableGame(), "nash-dqn", iterations=1, **TINY), []

    def fills_up(descriptor):
        if synced:
            raise OSError(errno.ENOSPC, "No space left on device")
        synced.append(descriptor)

    monkeypatch.setattr(os, "fsync", fills_up)
    with pytest.raises(OSError, match=r"could not write \S+model\.json: No space"):
        other.save(run)
    assert load_model(run).metadata["effort"]["iterations"] == 4


def test_advice_to_resume_is_given_only_where_that_works(run, tmp_path):
    with pytest.raises(FileExistsError, match="--resume"):
        train(TableGame(), out=run)
    load_model(run).save(tmp_path / "model")
    with pytest.raises(FileExistsError, match="no checkpoint from which to continue") as refusal:
        resume(tmp_path / "model")
    assert "--resume" not in str(refusal.value)

    class Interrupted(TableGame):
        def forget(self):
            self.observe = lambda states: (interrupt(), TableGame.observe(self, states))[1]

    def interrupt():
        if list(tmp_path.glob("benchmark/runs/*/metrics.jsonl")) and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGTERM))

    sent = []
    with pytest.raises(KeyboardInterrupt, match="run the same benchmark again") as stop:
        benchmark(Interrupted(), tmp_path / "benchmark", minutes=1, seeds=1, episodes=2, learners=["ppo"])
    assert "--resume" not in str(stop.value)


def test_game_set_is_stored_compared_and_repeated(simaz):
    simaz(f"train tests.games.Wager --game-set stake=3 {TRAIN} --iterations 1 --out first")
    refusal = simaz("train tests.games.Wager --game-set stake=-3 --out first --resume", status=1).err
    assert "stake is 3 there and -3 here" in refusal
    simaz("train tests.games.Wager --config first/config.toml --out again")
    assert Path("again/model.safetensors").read_bytes() == Path("first/model.safetensors").read_bytes()
    assert "warning" not in simaz("train tests.games.Wager --out first --resume --iterations 2").err
    assert "tests.games.Wager" in (command := load_model("first").metadata["command"]) and "stake=3" in command
    printed = simaz("eval tests.games.Wager ppo:model=first --game-set stake=4 --episodes 2")
    assert "stake is 3 there and 4 here" in printed.err and "Wager with stake=4" in printed.out
    simaz(f"train tests.games.Wager {TRAIN} --iterations 1 --out plain")
    assert "stake" in simaz("train tests.games.Wager --game-set stake=3 --out plain --resume", status=1).err


def test_a_change_that_no_setting_shows_is_noticed_on_resuming(tmp_path):
    train(Wager(), "nash-dqn", out=tmp_path, iterations=1, **TINY)
    with pytest.warns(UserWarning, match="trained on two games"):
        resume(tmp_path, 2, Wager(stake=-1))


@pytest.mark.slow
@pytest.mark.parametrize("stored", [None, "stored_openspiel_v2", "stored_openspiel_v5"])
@pytest.mark.filterwarnings("ignore:the model predates")
def test_the_configuration_of_an_openspiel_run_repeats_it(stored, simaz):
    if stored:
        shutil.copytree(Path(__file__).parents[1] / stored, "first")
    else:
        simaz(f"train markov_soccer --game-set discount=0.9 {TRAIN} --iterations 1 --out first")
    first = load_model("first")
    simaz("train", first.metadata["game"], "--config", "first/config.toml", "--out", "again")
    again = load_model("again")
    assert again.metadata["game_settings"].items() >= first.metadata["game_settings"].items()
    np.testing.assert_allclose(again.networks["value"].layers[0][0], first.networks["value"].layers[0][0], atol=1e-5)
    assert "in 2 iterations" in simaz("train", first.metadata["game"], "--out=first", "--resume", "--iterations=2").out


def intruder(observation):
    """Plays while another command finishes in the same place."""
    Path("out").mkdir(exist_ok=True)
    for name in ("out/results.json", "out/exploit.json", "out/report.html", "episode.csv"):
        Path(name).write_text("theirs")
    return 0


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("eval tests.games.Wager {} --episodes 2 --out out", "out-2/results.json"),
        ("exploit tests.games.Wager {} --exact --out out", "out-2/exploit.json"),
        ("play tests.games.Wager {} random --out episode.csv", "episode-2.csv"),
    ],
)
def test_no_command_overwrites_what_appeared_while_it_ran(line, written, simaz):
    printed = simaz(line.format(f"{__name__}.intruder"))
    assert {path.read_text() for path in [*Path("out").iterdir(), Path("episode.csv")]} == {"theirs"}
    assert Path(written).stat().st_size > 100 and written.partition("/")[0] in printed.out


def test_a_run_that_finished_in_the_meantime_is_not_taken_over(run, tmp_path):
    class Slow(TableGame):
        name = "TableGame"

        def observe(self, states):
            if not (tmp_path / "second").exists():
                shutil.copytree(run, tmp_path / "second")
            return super().observe(states)

    with pytest.raises(FileExistsError, match="not empty"):
        train(Slow(), "nash-dqn", out=tmp_path / "second", iterations=9, **TINY)
    assert files_in(tmp_path / "second") == files_in(run)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGHUP"])
def test_a_human_game_survives_a_signal_and_keeps_a_file_that_appeared(ending, tmp_path):
    start = "import signal, sys; from simaz_agent.cli import main; signal.signal(1, signal.SIG_DFL); sys.exit(main())"
    words = f"play tests.games.Wager human random --no-browser --out {tmp_path}/game.csv".split()
    with subprocess.Popen([sys.executable, "-c", start, *words], stdout=subprocess.PIPE, text=True, cwd=ROOT) as job:
        try:
            url = job.stdout.readline().split()[-1]
            origin = {"Origin": "/".join(url.split("/")[:3])}
            move = urllib.request.Request(url + "move", b'{"revision": 1, "action": 1}', origin)
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(move).read()
            (tmp_path / "game.csv").write_text("theirs")
        finally:
            job.send_signal(getattr(signal, ending))
        assert job.wait(30) == 0 and "game-2.csv" in job.stdout.read()
    assert (tmp_path / "game.csv").read_text() == "theirs" and "player_0_action" in (
        tmp_path / "game-2.csv"
    ).read_text()


def test_a_signal_stops_any_command_as_ctrl_c_does(simaz):
    handler = signal.getsignal(signal.SIGTERM)
    line = f"eval tests.games.Wager {__name__}.Terminated --episodes 2 --exact --out out"
    assert "stopped by SIGTERM" in simaz(line, status=130).err
    assert load_results("out").names and signal.getsignal(signal.SIGTERM) == handler


class Terminated:
    """A scheduler ends the job once the cross-play is stored."""

    def __init__(self, game):
        pass

    def strategy(self, states, seat, rng):
        if Path("out/results.json").exists():
            assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL  # Or it would end the tests.
            os.kill(os.getpid(), signal.SIGTERM)
        return np.full((len(states), 2), 0.5)


@pytest.mark.scenes
def test_a_list_of_starts_is_stored_once_and_not_shown(tmp_path, rng):
    starts = make_game("sda_custody_3d").sample_initial(500, rng)
    game = make_game("sda_custody_3d", start_states=starts, max_cycles=1)
    page = write_report(cross_play(game, ["random"], episodes=2), tmp_path / "report")
    record_episode(game, "random", "random", tmp_path / "episode.html")
    number = repr(float(starts[123, 0]))
    assert [path.name for path in tmp_path.rglob("*.*") for _ in range(path.read_text().count(number))] == [
        "results.json"
    ]
    assert "a list of 500 items" in page.read_text() and "svg" in next(tmp_path.glob("report/replays/*")).read_text()
    assert load_results(page.parent).game["game_settings"]["start_states"] == starts.tolist()


def test_a_budget_that_is_already_spent_changes_no_file(run):
    before = files_in(run)
    assert resume(run, 1).metadata["effort"]["iterations"] == 4 and files_in(run) == before
