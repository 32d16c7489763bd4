"""Users' own PyTorch modules as oracles."""

from collections.abc import Callable
from typing import Any

from simaz_agent.search.oracle import Oracle
from simaz_envs.arrays import Array
from simaz_envs.extras import needs_extra
from simaz_envs.game import Game


def torch_oracle(
    game: Game, value: Any = None, regret: Any = None, strategy: Any = None, device: Any = "cpu"
) -> Oracle:
    """An oracle from PyTorch modules that take the features [n, F]. Each is moved and put in evaluation mode.

    Args:
        game: Its `observe` gives the features.
        value: Returns player 1's values [n] or [n, 1].
        regret: Returns average regrets [n, A1 + A2].
        strategy: Returns logits [n, A1 + A2].
        device: Where the modules run.

    Returns:
        An `Oracle` for `load_agent` or a search.

    Raises:
        ModuleNotFoundError: The `agent` extra is missing.
    """
    with needs_extra("agent", "torch_oracle"):
        import torch

    def batched(module: Any, finish: Callable[[Any], Any]) -> Callable[[Array], Array] | None:
        if module is None:
            return None
        module.to(device).eval()

        def evaluate(states: Array) -> Array:
            with torch.inference_mode():
                features = torch.as_tensor(game.observe(states), dtype=torch.float32, device=device)
                return finish(module(features).cpu().double()).numpy()

        return evaluate

    def softmax_per_player(logits: Any) -> Any:
        return torch.cat([own.softmax(dim=1) for own in logits.split(list(game.num_actions), dim=1)], dim=1)

    return Oracle(
        value=batched(value, lambda output: output.squeeze(1) if output.ndim == 2 else output),
        regret=batched(regret, lambda output: output),
        strategy=batched(strategy, softmax_per_player),
    )
