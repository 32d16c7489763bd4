"""The keys of what results store. They are plain dicts, since users and JSON files hold them as such."""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

Constants: TypeAlias = dict[str, Any]  # Settings or options, whose keys are their owner's.
StoredState: TypeAlias = list[float] | str  # Its numbers, or its text, or else its features.
Matrix: TypeAlias = list[list[float | None]]  # None for an illegal pair.


class Score(TypedDict):
    mean: float
    standard_error: float
    interval: float  # Half the width of the 95% interval.


class GameDescription(TypedDict):
    game: str
    game_version: int
    preset: str | None
    game_settings: Constants
    num_actions: NotRequired[list[int]]
    action_bounds: NotRequired[list[list[list[float]]]]  # In a continuous game, each player's lows and highs instead.
    is_hidden: NotRequired[bool]
    game_arguments: NotRequired[Constants]
    caveats: NotRequired[list[str]]


class PlayedGame(GameDescription):
    players: list[str]
    max_cycles: NotRequired[int]


# Replays.

Ending: TypeAlias = Literal["terminal", "time_out", "unfinished"]


class ReplayedGame(GameDescription):
    is_drawn: bool  # It is a built-in game, so its scene can be drawn from this description alone.
    discount: float
    value_scale: float
    max_cycles: NotRequired[int]
    rules: NotRequired[str]  # From `describe_rules`.


class SearchRoot(TypedDict):
    payoffs: Matrix | None  # None if it is too large to read.
    value: float


class ExactStep(SearchRoot):
    strategies: list[list[float]]  # An equilibrium.
    losses: list[float]
    mistakes: list[bool]


class Moves(TypedDict):
    """Its lists are by seat. A person's seat has no strategy."""

    strategies: list[list[float] | None]
    searches: list[SearchRoot | None]
    actions: list[int]
    controls: NotRequired[list[list[list[float]]]]  # In a continuous game, what each action of this step is.


class ReplayStep(Moves):
    state: StoredState
    reward: float  # Player 1's.
    exact: NotRequired[ExactStep]
    views: NotRequired[list[StoredState | None]]  # In a hidden game, by seat. None for a player that was waiting.


class Replay(TypedDict):
    game: ReplayedGame
    players: list[str]
    names: list[str]
    action_names: list[list[str]]  # In a continuous game, those of the numbers of a control.
    steps: list[ReplayStep]
    last_state: StoredState | None
    ending: Ending
    note: NotRequired[str]


# Exploitability.


class LineStep(TypedDict):
    state: StoredState
    strategy: list[float]  # The agent's.
    controls: NotRequired[list[str]]  # In a continuous game, what that strategy is over.
    actions: list[str]
    reward: float  # The responder's.
    positions: NotRequired[list[list[float]]]
    loss: NotRequired[float]


class WorstPlay(TypedDict):
    gain: float
    line: list[LineStep]
    replay: NotRequired[Replay]


class StateLoss(TypedDict):
    state: StoredState
    loss: float


class LossMap(TypedDict):
    extent: list[float]  # Left, right, bottom and top.
    mean: list[list[float | None]]  # [y][x], None where no state lies


class Weakness(TypedDict, total=False):
    worst: WorstPlay
    largest_losses: list[StateLoss]
    maps: dict[str, LossMap]  # By the player whose position it shows.


class ResponderPoint(Score):
    seconds: float
    states: int


class SeatResponse(Weakness):
    """The best responder that was found as `player`."""

    player: str
    responder: str
    utility: Score
    gain: NotRequired[Score]
    states: NotRequired[int]
    candidates: dict[str, Score]
    curves: dict[str, list[ResponderPoint]]


class ExploitBudget(TypedDict, total=False):
    minutes: float
    iterations: int
    episodes: int
    choosing_episodes: int
    seed: int


class ExactDetails(TypedDict):
    error_bound: float
    samples: int
    cautious: float | None
    start_draws: NotRequired[int | None]
    is_proven: NotRequired[bool]
    histories: NotRequired[int]  # If it was worked out in the sequence form, which keeps `max_cycles`.


class Burn(TypedDict):
    step: int
    action: int
    burn: str


class PlanDetails(TypedDict):
    """In SDA tracking. Custody is a share of the steps, and NashConv is in detections."""

    starts: int
    has_all_starts: bool
    # Of the agent's observer:
    count: NotRequired[int]  # The burn plans from a start.
    samples: NotRequired[int]  # Its draws against every plan, or 1 if the worst plan is known without any.
    floor: NotRequired[Score | None]  # Of its guarantee. None if the plans were only searched.
    by_start: NotRequired[list[float]]  # Its guarantee.
    floor_by_start: NotRequired[list[float]]
    worst_plans: NotRequired[list[list[Burn]]]  # By start.
    states: NotRequired[list[list[float]]]  # The starts, as those of 3-D custody.
    shown_start: NotRequired[int]  # The one whose worst plan costs it most.
    # Of its target:
    ceiling: NotRequired[Score]  # The most custody that any observer can keep of it.
    ceiling_by_start: NotRequired[list[float]]
    # Of both:
    nash_conv_ceiling: NotRequired[Score | None]
    nash_conv_by_start: NotRequired[list[float]]


class Exploit(TypedDict):
    """`Exploitability` describes these."""

    agent: str
    nash_conv: Score | None
    seats: list[SeatResponse]
    budget: ExploitBudget
    game: GameDescription
    worst_case: NotRequired[Score | None]
    exact: NotRequired[ExactDetails | None]
    max_cycles: NotRequired[int | None]
    guarantee: NotRequired[Score | None]
    plans: NotRequired[PlanDetails]
    verdict: str
    simaz_version: NotRequired[str]


# Benchmarks.


class Spent(TypedDict):
    """On training, up to some stage."""

    seconds: float
    simulator_calls: float


class TrainingEffort(Spent):
    cpu_seconds: float
    iterations: NotRequired[int]  # Of our learners, as `states` is.
    states: NotRequired[int]
    # The rest is of a user's learner, and is no part of `seconds`.
    setup_seconds: NotRequired[float]
    agent_seconds: NotRequired[float]  # In all the calls of `agent()`.
    agent_calls: NotRequired[int]  # Likewise.
    background_seconds: NotRequired[float]  # CPU time of its threads while the clock was stopped.
    counted_calls: NotRequired[int]  # Of `simulator_calls`, those that were made to the benchmark's game.
    reported_calls: NotRequired[int]  # What its ticks claimed.


class CurvePoint(Score, Spent):
    agent: str
    opponent: str


class BudgetPoint(Score):
    agent: str
    opponent: str
    queries: int


class NashConvMeasurement(Score):
    """Of one training seed."""

    kind: str
    seconds_per_decision: float


class NashConvPoint(NashConvMeasurement, Spent):
    agent: str
    is_final: bool
    by_seed: list[float]


class NashConvBudgetPoint(NashConvMeasurement):
    agent: str
    queries: int


class SeedScore(Score, Spent):
    """One measure of one training seed."""

    agent: str
    seed: int
    stage: float  # The share of the budget at which the agent was stored.
    measure: Literal["utility", "nash_conv"]
    opponent: NotRequired[str]
    queries: NotRequired[int]  # In place of the agent's own.
    kind: NotRequired[str]


class SeedGuarantee(TypedDict):
    """In SDA tracking, one agent on the starts of one seed. A list has a number for each start, or is empty."""

    agent: str
    seed: int
    kind: str
    custody: list[float]
    floor: list[float]
    nash_conv: list[float]


class BenchmarkSummary(TypedDict, total=False):
    """Empty for a plain cross-play."""

    minutes: float
    steps: int  # In place of `minutes`.
    seeds: int
    depth: int  # Of our searches, in place of their own.
    opponents: list[str]  # In a sweep, the only agents that the others played.
    unfinished: list[str]  # The jobs that have no result.
    learners: list[str]
    effort: dict[str, list[TrainingEffort]]  # By learner, and then by seed.
    notes: list[str]
    ignored_max_cycles: int
