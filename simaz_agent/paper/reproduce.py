"""The paper's experiments, with our figures beside the published ones."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from simaz_agent.agents import load_agent
from simaz_agent.cluster import ranks
from simaz_agent.evaluation.cross_play import cross_play
from simaz_agent.evaluation.entrants import make_entrant
from simaz_agent.evaluation.matches import Arena
from simaz_agent.evaluation.statistics import NORMAL_95, Estimate, student_t
from simaz_agent.limits import MAX_REPEATS
from simaz_agent.models.model import load_model
from simaz_agent.models.shipped import shipped_model
from simaz_agent.paper import published
from simaz_agent.paper.lattice_search import search_budget, transfer_parts
from simaz_agent.paper.lattice_values import value_error
from simaz_agent.paper.transfer import TransferStudy
from simaz_agent.reports.captions import describe
from simaz_agent.reports.folder import write_files
from simaz_agent.reports.tables import Cell, Table
from simaz_agent.reports.text import for_terminal, format_table
from simaz_agent.storage import write_json
from simaz_agent.training.lock import claimed
from simaz_envs.games import make_game
from simaz_envs.settings import check_count, check_seed, unknown

_ARGUMENTS = {  # Those that each experiment takes, of the two that have no default.
    "transfer": (),
    "dubins_tag": ("episodes", "models"),
    "sda_custody": ("episodes", "models"),
    "search_budget": ("models",),
    "transfer_parts": ("models",),
    "value_error": (),
}
EXPERIMENTS = tuple(_ARGUMENTS)
_ON_THE_LATTICE = ("search_budget", "transfer_parts", "value_error")
_LATTICE_PRESET = "small"
_EPISODES = {"dubins_tag": 6_000, "sda_custody": 3_000}
_SWEPT_WEIGHTS = (0.005, 0.025, 0.1, 0.4, 1.0)
_SWEPT_PARTS = {"regrets only": {}, "all three parts": {"strategy_weight": 1, "count_weight": 1}}
_TRIALS_PER_RANDOM_STATE = 4


def _quoted(figure: tuple[float, float]) -> str:
    """The paper gives a standard error, which becomes an interval like ours."""
    mean, standard_error = figure
    digits = 2 if (mean, standard_error) == (round(mean, 2), round(standard_error, 2)) else 3
    return f"{mean:.{digits}f} ± {NORMAL_95 * standard_error:.{digits}f}"


def _transfer(trials: int, seed: int, threads: int | None, out: Path | None) -> tuple[str, list[Table]]:
    game = make_game("dubins_tag", "paper")
    study = TransferStudy(game, np.array(published.TRANSFER_STATE), threads)
    runs = [study.trial([seed, 0, trial], published.VALUE_ERRORS, published.PRIOR_ERRORS) for trial in range(trials)]
    restart, transfer = (np.array(part) for part in zip(*runs, strict=True))  # [trials] and [trials, 6, 6]
    reduction = [[student_t(restart - gaps) for gaps in row] for row in transfer.transpose(1, 2, 0)]

    gaps = np.empty((trials, _TRIALS_PER_RANDOM_STATE, 2))
    for index, state in enumerate(make_game("dubins_tag").sample_initial(trials, np.random.default_rng([seed, 1]))):
        other = TransferStudy(game, state, threads)
        for trial in range(_TRIALS_PER_RANDOM_STATE):
            cold, warm = other.trial([seed, 2 + index, trial], [0.0], [0.0])
            gaps[index, trial] = cold, warm.item()
    cold_gaps, warm_gaps = gaps.mean(axis=1).T

    summary: list[list[Cell]] = [
        ["restart", student_t(restart), _quoted(published.RESTART_GAP), student_t(cold_gaps)],
        ["exact transfer", student_t(transfer[:, 0, 0]), _quoted(published.EXACT_TRANSFER_GAP), student_t(warm_gaps)],
        ["reduction", reduction[0][0], f"{published.GAP_REDUCTION[0][0]:.3f}", student_t(cold_gaps - warm_gaps)],
    ]
    header = ["prior error \\ value error", *(f"{error:g}" for error in published.VALUE_ERRORS)]

    def heat_table(title: str, cells: Sequence[Sequence[Cell]]) -> Table:
        return Table(
            title, header, [[f"{error:g}", *row] for error, row in zip(published.PRIOR_ERRORS, cells, strict=True)]
        )

    if out:
        from simaz_agent.reports.plots import heat_maps

        ours = [[cell.mean for cell in row] for row in reduction]
        figure = heat_maps(
            {"Ours": ours, "Published": published.GAP_REDUCTION}, published.VALUE_ERRORS, published.PRIOR_ERRORS
        )
        figure.supxlabel("value error in the source game", fontsize=10)
        figure.supylabel("error in regrets and strategies", fontsize=10)
        figure.suptitle("Reduction in the Nash gap from transfer")
        figure.savefig(out / "heat_map.png", dpi=110)
    helped, hurt = (int((sign * (cold_gaps - warm_gaps) > 1e-3).sum()) for sign in (1, -1))
    return (
        f"Dubins Tag, a tree of {len(study.tree):,} nodes, {trials} paired trials. Of {trials} random starts, "
        f"exact transfer helps at {helped} and hurts at {hurt}.",
        [
            Table("Nash gap", ["", "ours", "published", "ours, random starts"], summary),
            heat_table("Reduction in the gap: ours", reduction),
            heat_table(
                "Reduction in the gap: published", [[f"{x:.3f}" for x in row] for row in published.GAP_REDUCTION]
            ),
        ],
    )


def _cross_play(
    name: str, models: Sequence[Any] | None, episodes: int, seed: int, threads: int | None, out: Path | None
) -> tuple[str, list[Table]]:
    game = make_game(name, "paper")
    if not models:  # They are loaded here, so that the caption does not list their folders.
        folders = (shipped_model(one, game, version=0) for one in ("sm-az", "sm-az-seed1", "sm-az-seed2"))
        models = [load_model(str(folder)) for folder in folders]

    def seeds_of(agent: str, **settings: Any) -> list[Any]:
        return [load_agent(agent, game, model=model, threads=threads, **settings) for model in models]

    entries = {"sm-mcts": "sm-mcts", "sm-az-no-rt": seeds_of("sm-az-no-rt"), "sm-az": seeds_of("sm-az")}
    results = cross_play(game, entries, episodes=episodes, seed=seed, threads=threads)
    if out:
        write_files(results, out)
    utility: list[list[Cell]] = [
        [f"{first} against {second}", results.utility(first, second), _quoted(figure)]
        for first, figures in zip(published.SOLVERS, published.UTILITY[name], strict=True)
        for second, figure in zip(published.SOLVERS, figures, strict=True)
    ]
    balanced: list[list[Cell]] = [
        [" over ".join(pair), results.seat_balanced(*pair), _quoted(figure)]
        for pair, figure in zip(published.SEAT_BALANCED_PAIRS, published.SEAT_BALANCED[name], strict=True)
    ]
    arena = Arena(game, max(episodes // 3, len(models), 2), seed, stream=5)
    baseline = make_entrant("sm-az-no-rt", entries["sm-az-no-rt"], game)

    def gain(weight: float, parts: dict[str, Any]) -> Estimate:
        agents = seeds_of("sm-az", prior_mass=weight * published.SOURCE_ITERATIONS, **parts)
        return arena.seat_balanced(make_entrant("sm-az", agents, game), baseline)

    sweep: list[list[Cell]] = [[f"{w:g}", *(gain(w, parts) for parts in _SWEPT_PARTS.values())] for w in _SWEPT_WEIGHTS]
    return " ".join(describe(results)), [
        Table("Player 1's utility", ["", "ours", "published"], utility),
        Table("Seat-balanced utility", ["", "ours", "published"], balanced),
        Table(
            f"sm-az over sm-az-no-rt by transfer weight, {len(arena.starts):,} episodes", ["w", *_SWEPT_PARTS], sweep
        ),
    ]


def _on_the_lattice(
    experiment: str, models: Sequence[Any] | None, seed: int, threads: int | None, out: Path | None
) -> tuple[str, list[Table]]:
    game = make_game("dubins_grid", _LATTICE_PRESET)
    if experiment == "value_error":
        return value_error(game, seed, threads)
    # The further seeds belong to version 1.
    folders: Sequence[Any] = models or [
        shipped_model("sm-az", game, version=1),
        *(shipped_model(f"sm-az-v1-seed{number}", game) for number in (1, 2)),
    ]
    if experiment == "search_budget":
        return search_budget(game, folders, seed, threads, out)
    return transfer_parts(game, folders, seed, threads)


def reproduce(
    experiment: str,
    out: str | Path | None = None,
    *,
    seed: int = 0,
    trials: int = 32,
    episodes: int | None = None,
    models: Sequence[Any] | None = None,
    threads: int | None = None,
) -> str:
    """Repeat one of the paper's experiments, or test one of its claims on the solved lattice.

    Args:
        experiment: The paper's `transfer`, `dubins_tag` or `sda_custody`; or on the lattice `search_budget`,
            `transfer_parts` or `value_error`.
        out: A new folder for the results.
        seed: For all draws.
        trials: For `transfer`: the paired trials.
        episodes: For the paper's games: per pairing; by default 6,000 and 3,000.
        models: An SM-AZ model for each training seed; by default the shipped ones. `transfer` and `value_error`
            take none.
        threads: For search; by default every core.

    Returns:
        The tables as text, with our figures beside any published ones.

    Raises:
        ValueError: The experiment is unknown, or does not take an argument that is given.
        FileExistsError: `out` holds something.
    """
    if experiment not in EXPERIMENTS:
        raise unknown("experiment", experiment, EXPERIMENTS)
    for name, is_given in (("episodes", episodes is not None), ("models", bool(models))):
        if is_given and name not in _ARGUMENTS[experiment]:
            instead = "trials, not episodes or models" if experiment == "transfer" else f"no {name}"
            raise ValueError(f"the {experiment} experiment takes {instead}")
    seed, trials = check_seed(seed), check_count("trials", trials, low=2, high=MAX_REPEATS)
    with ranks(None, out) as cluster, ExitStack() as stack:
        folder = stack.enter_context(claimed(Path(out))) if out and cluster.is_leader else None
        if experiment == "transfer":
            heading, tables = _transfer(trials, seed, threads, folder)
        elif experiment in _ON_THE_LATTICE:
            heading, tables = _on_the_lattice(experiment, models, seed, threads, folder)
        else:
            count = _EPISODES[experiment] if episodes is None else episodes
            heading, tables = _cross_play(experiment, models, count, seed, threads, folder)
        if folder:
            content = {"experiment": experiment, "seed": seed, "heading": heading}
            content["tables"] = [table._asdict() for table in tables]
            write_json("reproduction", content, folder / "reproduction.json")
    heading += "\nEach ± is the half-width of a 95% interval."
    if experiment not in _ON_THE_LATTICE:
        heading += " A published one is 1.96 times the paper's standard error."
    return "\n\n".join([for_terminal(heading), *map(format_table, tables)])
