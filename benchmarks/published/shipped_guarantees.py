"""What the observers that ship for SDA tracking guarantee, on both presets."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.published.scores import Row, measured, write_rows
from benchmarks.published.shipped import STORED, latest_version
from simaz_agent import exploit
from simaz_agent.evaluation.statistics import Estimate, estimate_returns
from simaz_agent.records import PlanDetails
from simaz_agent.reports.tables import Cell, Table, format_rows
from simaz_envs import make_game

TRACKING, PRESETS = "sda_tracking", ("standard", "leo")
# The starts of each. A learned observer takes several times as long, and so has the first of the same starts.
STARTS = {"belief": 400, "ppo": 100, "mmd": 100, "heuristic": 400}
_SEED = 0


def _measure(preset: str, agent: str) -> PlanDetails:
    """Only `belief` is also measured as the target, for the ceiling that it proves."""
    starts = make_game(TRACKING, preset).sample_initial(max(STARTS.values()), np.random.default_rng(_SEED))
    game = make_game(TRACKING, preset, start_states=starts[: STARTS[agent]])
    spec = agent if agent == "belief" else f"{agent}:seat=0"
    found = exploit(game, spec, episodes=STARTS[agent], seed=_SEED, threads=1, progress=False)
    assert found.plans
    return found.plans


def _rows(preset: str, found: dict[str, PlanDetails]) -> list[Row]:
    rows = [Row("ceiling", "belief", "", *estimate_returns(np.array(found["belief"]["ceiling_by_start"])))]
    for agent, plans in found.items():
        custody, floors = np.array(plans["by_start"]), np.array(plans["floor_by_start"])
        rows.append(Row("version", agent, text=latest_version(agent, make_game(TRACKING, preset))))
        rows.append(Row("guarantee", agent, "", *estimate_returns(custody)))
        if plans["samples"] > 1:
            rows.append(Row("floor", agent, "", *estimate_returns(floors)))
        if agent != "heuristic":
            sure = floors if plans["samples"] > 1 else custody
            rows.append(Row("gain", agent, "", *estimate_returns(sure - found["heuristic"]["by_start"][: len(sure)])))
    return rows


def measure_guarantees(jobs: int) -> None:
    with ProcessPoolExecutor(jobs) as pool:
        running = {preset: {agent: pool.submit(_measure, preset, agent) for agent in STARTS} for preset in PRESETS}
        for preset, own in running.items():
            found = {agent: future.result() for agent, future in own.items()}
            write_rows(_rows(preset, found), STORED / f"{TRACKING}-{preset}.csv")


def shipped_guarantees() -> list[list[str]]:
    def cells(measure: str, agent: str) -> list[Cell]:
        stored = [measured(STORED / f"{TRACKING}-{preset}.csv", measure)[agent] for preset in PRESETS]
        return [Estimate(*(100 * part for part in row.estimate)) for row in stored]

    rows: list[list[Cell]] = [["The ceiling on any observer", "400", *cells("ceiling", "belief")]]
    rows += [[f"`{agent}`", str(starts), *cells("guarantee", agent)] for agent, starts in STARTS.items()]
    rows += [["`belief` over `heuristic`", "400", *cells("gain", "belief")]]
    rows += [[f"The floor of `{agent}` over `heuristic`", "100", *cells("gain", agent)] for agent in ("ppo", "mmd")]
    return format_rows(Table("", ["Custody, in per cent of steps", "Starts", *(f"`{one}`" for one in PRESETS)], rows))
