import copy

import numpy as np
import pytest
import torch

from simaz_agent.learners.common.networks import make_mlp, make_optimizer


def fit(name, network, inputs, targets, steps, rate):
    optimizer = make_optimizer(name, network)
    batches = torch.tensor(np.random.default_rng(0).integers(len(inputs), size=(steps, 32)))
    for step, rows in enumerate(batches):
        optimizer.param_groups[0]["lr"] = rate * (1 - step / steps)
        optimizer.zero_grad()
        (network(inputs[rows]) - targets[rows]).square().mean().backward()
        optimizer.step()
    return (network(inputs) - targets).square().mean().item(), optimizer


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_it_gets_closer_than_adam_to_an_ill_conditioned_least_squares_solution(seed):
    rng = np.random.default_rng(seed)
    mixing = np.geomspace(1, 0.02, 8)[:, None] * np.linalg.qr(rng.normal(size=(8, 8)))[0]
    inputs = rng.normal(size=(256, 8)) @ mixing
    targets = inputs @ rng.normal(size=(8, 2)) + 0.01 * rng.normal(size=(256, 2))
    least = np.linalg.lstsq(np.c_[inputs, np.ones(256)], targets)[1].sum() / targets.size
    network, data = make_mlp((8, 2), rng), [torch.tensor(array).float() for array in (inputs, targets)]
    soap, adam = (fit(name, copy.deepcopy(network), *data, 1000, 0.05)[0] for name in ("soap", "adam"))
    assert soap < min(1.1 * least, adam)


def test_a_very_wide_layer_follows_pytorchs_adam(rng):
    ours = make_mlp((600, 2), rng)
    theirs, inputs = copy.deepcopy(ours), torch.tensor(rng.normal(size=(16, 600))).float()
    optimizers = make_optimizer("soap", ours), torch.optim.Adam(theirs.parameters(), betas=(0.9, 0.99), eps=1e-9)
    for _ in range(10):
        for network, optimizer in zip((ours, theirs), optimizers, strict=True):
            optimizer.zero_grad()
            (network(inputs) - 1).square().mean().backward()
            optimizer.step()
    torch.testing.assert_close(ours[0].weight, theirs[0].weight, atol=1e-5, rtol=0)


def test_bases_stay_orthonormal_where_inputs_are_constant_or_dead(rng):
    inputs = torch.tensor(rng.normal(size=(32, 6)) * [1, 1, 1, 0, 0, 0] + [0, 0, 0, 0, 1, 1]).float()
    _, optimizer = fit("soap", make_mlp((6, 40, 1), rng), inputs, inputs[:, :1].abs(), 130, 0.01)
    bases = [state[f"{side}_basis"] for state in optimizer.state.values() for side in ("input", "output")]
    assert len(bases) == 4
    for basis in bases:
        torch.testing.assert_close(basis.T @ basis, torch.eye(len(basis)), atol=1e-5, rtol=0)


@pytest.mark.parametrize("seed", range(3))
def test_no_step_is_large_while_the_bases_settle(seed):
    rng = np.random.default_rng(seed)
    network = make_mlp((22, 64, 64, 64, 64, 64, 1), rng)
    optimizer = make_optimizer("soap", network)
    for inputs in torch.tensor(rng.normal(size=(50, 128, 22))).float():
        before = torch.nn.utils.parameters_to_vector(network.parameters())
        optimizer.zero_grad()
        (network(inputs) - inputs[:, :1].sign()).square().mean().backward()
        optimizer.step()
        moved = torch.nn.utils.parameters_to_vector(network.parameters()) - before
        assert moved.square().mean().sqrt() < 1.5 * optimizer.param_groups[0]["lr"]
