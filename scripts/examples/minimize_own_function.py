"""Fit a damped oscillation, whose squared error has many local minima."""

import torch

import migwo_torch as mt

time = torch.linspace(0, 4, 100, dtype=torch.float64)


def oscillation(x: torch.Tensor) -> torch.Tensor:
    amplitude, damping, frequency = x.split(1, -1)
    return amplitude * torch.exp(-damping * time) * torch.sin(frequency * time)


measured = oscillation(torch.tensor([2.0, 0.5, 13.0], dtype=torch.float64))


def squared_error(wolves: torch.Tensor) -> torch.Tensor:
    """[..., wolves, 3] to [..., wolves]"""
    return (oscillation(wolves) - measured).square().sum(-1)


best = mt.minimize(squared_error, [0, 0, 1], [5, 2, 50], optimizer=mt.MIGWO(500, 100), seed=0)
print("Amplitude, damping and frequency:", best.x.round(decimals=2).tolist())
