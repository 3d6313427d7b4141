"""Train a PyTorch network that anticipates being gamed. Needs `pip install 'perfopt[torch]'`."""

import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits as log_loss

import perfopt


def draw(size):
    """Fraud shows in the first feature, and in how far the next two are from zero."""
    X, y = torch.randn(size, 6), torch.randint(2, (size, 1)).float()
    X[:, :1] += 2 * y
    X[:, 1:3] *= 1 + 1.5 * y
    return X, y


def gamed(net, X, y):
    """Fraudsters lower their score through the first feature."""
    X = X.clone().requires_grad_()
    (slopes,) = torch.autograd.grad(net(X).sum(), X)
    return (X - 2 * y * slopes * (torch.arange(6) == 0)).detach()


torch.manual_seed(0)
net = nn.Sequential(nn.Linear(6, 32), nn.Tanh(), nn.Linear(32, 1))
optimizer = torch.optim.Adam(net.parameters(), lr=0.01, weight_decay=1e-3)
reaction = perfopt.NetworkReaction()  # 1

for month in range(8):
    X, y = draw(2000)
    if month:
        X = gamed(net, X, y)
        print(f"month {month}: log loss {log_loss(net(X), y).item():.3f}")

    reaction.observe(X, y[:, 0], deployed=net)  # 2
    X, y = reaction.unmoved(net)  # 3
    for rows in torch.randint(len(X), (200, 256)):
        settled = reaction.settled(net, X[rows], y[rows])  # 4
        optimizer.zero_grad()
        log_loss(net(settled)[:, 0], y[rows]).backward()
        optimizer.step()
