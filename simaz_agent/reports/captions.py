"""What was run, in words. Every form of a report says all of it, so that a table can be quoted on its own."""

from contextlib import suppress

from simaz_agent.evaluation.results import Results
from simaz_agent.records import BenchmarkSummary, Constants, Exploit, GameDescription
from simaz_envs.games import find_game
from simaz_envs.grid import POINTS, grid_name, is_grid_name
from simaz_envs.settings import abridged

_LONGEST_VALUE = 60  # characters


def _changed_settings(game: GameDescription) -> Constants:
    """Against its preset. Nobody knows the defaults of a user's game, so all that it declares counts."""
    settings = game["game_settings"]
    if "game_arguments" in game:
        return game["game_arguments"]
    name = game["game"]
    if is_grid_name(name):  # The title gives the grid's size.
        name = name.removesuffix(grid_name(""))
        settings = {key: value for key, value in settings.items() if key != POINTS}
    with suppress(ValueError):  # It is not built in.
        if game["preset"]:
            defaults = find_game(name, game.get("game_version"))(game["preset"]).settings
            return {key: value for key, value in settings.items() if value != defaults.get(key)}
    return settings


def _shown(value: object) -> str:
    if len(text := str(value)) <= _LONGEST_VALUE or not isinstance(value, list):
        return text
    return f"(a list of {len(value):,} items)"


def game_title(game: GameDescription) -> str:
    title = game["game"]
    if is_grid_name(title):
        title += " of {} × {} controls".format(*game["num_actions"])
    if version := game.get("game_version"):
        title += f" version {version}"
    if game["preset"]:
        title += f", {game['preset']} preset"
    if changed := {key: value for key, value in abridged(_changed_settings(game)).items() if key != "preset"}:
        title += " with " + ", ".join(f"{key}={_shown(value)}" for key, value in changed.items())
    return title


def budget_text(benchmark: BenchmarkSummary) -> str:
    """Empty for a plain cross-play."""
    if "steps" in benchmark:
        return f"{benchmark['steps']:,} steps"
    return f"{benchmark['minutes']:g} min" if "minutes" in benchmark else ""


def _play(results: Results) -> str:
    seeds = max(len(options) for options in results.options)
    training = f", over {seeds} training seeds" if seeds > 1 else ""
    episodes = results.returns.shape[2]
    is_cut = any(cell[0] for row in results.outcomes.get("time_out", ()) for cell in row)
    limit = f" Episodes are cut at {steps:,} steps." if is_cut and (steps := results.game.get("max_cycles")) else ""
    return f"{game_title(results.game)}: {episodes:,} episodes per ordered pair{training}, seed {results.seed}.{limit}"


def _training(results: Results) -> str:
    benchmark = results.benchmark
    first, last = results.seed, results.seed + benchmark["seeds"] - 1
    seeds = f"seed {first}" if first == last else f"each of the seeds {first} to {last}"
    threads = ", on one thread" if "minutes" in benchmark else ", so any times depend on the machine's load"
    depth = f" Our searches played at depth {benchmark['depth']}." if "depth" in benchmark else ""
    sweep = " This is a sweep, so luck is likely to flatter its best score." if "opponents" in benchmark else ""
    return f"Each learner trained for {budget_text(benchmark)} on {seeds}{threads}.{depth}{sweep}"


def _made_by(version: str | None) -> str:
    return f"SimAZ {version}." if version else "The version of SimAZ was not recorded."


def describe(results: Results) -> list[str]:
    """Sentences."""
    sentences = [_play(results)]
    if results.benchmark:
        sentences.append(_training(results))
    if results.entries:
        sentences.append("Entered: " + "; ".join(f"{name} is {text}" for name, text in results.entries.items()) + ".")
    return [*sentences, _made_by(results.simaz_version)]


def describe_exploit(exploit: Exploit) -> str:
    return f"{game_title(exploit['game'])}. {_made_by(exploit.get('simaz_version'))}"


def notes(results: Results) -> list[str]:
    """What a reader must know before quoting the figures."""
    found = [*results.benchmark.get("notes", ()), *results.game.get("caveats", ())]
    if steps := results.benchmark.get("ignored_max_cycles"):
        found.append(
            f"exact and sampled NashConv are for the game without its limit of {steps:,} steps; a lower bound keeps it"
        )
    return found


def caption(results: Results) -> str:
    return " ".join([*describe(results), *(f"Note: {note}." for note in notes(results))])


def marked(title: str, results: Results) -> str:
    """A title, which may be copied without its caption."""
    return f"{title} (unfinished)" if results.benchmark.get("unfinished") else title
