"""The estimate of H and its jackknife in NumPy, as fast as we can make it.

It shares no code with the package, and knows only the default model and yields with no gaps. Its
loadings and derivatives are written out, and all starts, then all blocks, go through as one batch.
"""

import numpy as np

FLOOR, BLOCKS = 1 / 6, 12
STARTS = [(H, np.log(rate)) for H in (0.25, 0.45, 0.65) for rate in (0.35, 0.8)]


def block_sums(x, ridge):
    """For each block, the weighted products of changes in bp, their count and their squares."""
    x = x.T.copy()
    (n, count), squares, memory = x.shape, (x * x).mean(axis=0), 0.94 ** np.arange(150)
    past = np.append(np.full(150, squares[:20].mean()), squares[:-1])
    y = x / np.sqrt(np.convolve(past, memory / memory.sum(), "valid"))
    trace, S, eye, weights = n * (squares.mean() + ridge), y @ y.T / count, np.eye(n), 0
    S += ridge * S.trace() / trace * eye
    while True:
        before, weights = weights, (5 + n) / (5 + np.einsum("it,it->t", np.linalg.inv(S) @ y, y))
        extra = ridge * S.trace() / trace * eye
        S = ((y * weights) @ y.T + count * extra) / weights.sum()
        if np.abs(weights - before).max() < 1e-3:
            break
    edges = np.arange(BLOCKS + 1) * count // BLOCKS
    parts = np.split((y * np.sqrt(weights)).T, edges[1:-1])
    sums = np.array([part.T @ part + len(part) * extra for part in parts])
    return (
        sums * count * trace / sums.sum(axis=0).trace(),
        np.diff(edges),
        np.add.reduceat(squares, edges[:-1]),
    )


def loadings(H, rate, maturities, step):
    """The three factors' loadings, and the derivative of each in H or in log λ."""
    x, a, rate = step / 2 + np.append(0, maturities), H[:, None] + 0.5, rate[:, None]
    power, decay = x**a / a, np.exp(-rate * x)
    slope, hump = (1 - decay) / rate, x * decay
    every = np.stack(
        [power, slope, hump, power * (np.log(x) - 1 / a), hump - slope, -rate * x * hump], -1
    )
    return (every[:, 1:] - every[:, :1]) / maturities[:, None]


def evaluate(u, S, maturities, step):
    """The loss, its gradient and the information, in u = (H, log λ, log D)."""
    white, diagonal = np.exp(-u[:, 2:, None] / 2), np.arange(len(maturities))
    both = white * loadings(u[:, 0], np.exp(u[:, 1]), maturities, step)
    G, S = both[..., :3], white * S * white.mT
    inverse = np.linalg.inv(np.linalg.cholesky(G.mT @ G)).mT
    Q = G @ inverse
    levels, V = np.linalg.eigh(Q.mT @ S @ Q)
    kept = np.maximum(levels, 1)
    loss = (u[:, 2:] + S[:, diagonal, diagonal]).sum(1) + (
        np.log(kept) + levels / kept - levels
    ).sum(1)
    U, kept = Q @ V, kept[:, None]
    outside, inside = np.eye(len(maturities)) - U @ U.mT, (U / kept) @ U.mT
    W, sizes = outside + inside, np.sqrt(kept - 1)
    miss, shocks, B = W - W @ S @ W, inverse @ V * sizes, U * sizes
    X = np.stack([both[..., 3:4] @ shocks[:, :1], both[..., 4:] @ shocks[:, 1:]], 1)
    slopes = 2 * (X * (miss @ B)[:, None]).sum(axis=(2, 3))
    gradient, X = np.hstack([slopes, miss[:, diagonal, diagonal]]), outside[:, None] @ X
    flat = (X * np.sqrt(1 - 1 / kept)[:, None]).reshape(len(u), 2, -1)
    information = np.empty((*u.shape, u.shape[1]))
    information[:, :2, :2] = 2 * flat @ flat.mT
    information[:, :2, 2:] = mixed = 2 * np.vecdot(X, (B / kept)[:, None])
    information[:, 2:, :2], information[:, 2:, 2:] = mixed.mT, outside * (W + inside)
    return loss, gradient, information


def minimise(u, S, maturities, step):
    """Damped Fisher scoring with a BFGS correction, from each row of u."""
    eye, n = np.eye(u.shape[1]), len(maturities)
    lower, upper = np.array([(0.02, 0.98), np.log([0.25, 2]), *[(np.log(FLOOR), 30)] * n]).T
    loss, gradient, information = evaluate(u, S, maturities, step)
    damping, curvature = np.full(len(u), 2e-4), information
    for _ in range(200):
        free = np.where(gradient > 0, u > lower, u < upper)
        matrix = curvature * (free[:, None] & free[..., None]) + damping[:, None, None] * eye
        move = -np.linalg.solve(matrix, (free * gradient)[..., None])[..., 0]
        gain = -np.vecdot(gradient, move) / 2
        if gain.max() < 1e-9:
            break
        trial = np.clip(u + move / np.maximum(np.abs(move).max(1, keepdims=True), 1), lower, upper)
        found, secant = evaluate(trial, S, maturities, step), curvature - information
        better, move, turn = found[0] < loss, trial - u, found[1] - gradient
        for old, new in zip((u, loss, gradient, information), (trial, *found), strict=True):
            old[better] = new[better]
        damping = np.maximum(damping * np.where(better, 0.2, 10), 1e-6)
        curvature = information + secant
        bent = np.vecdot(curvature, move[:, None])
        up, down = np.vecdot(turn, move), np.vecdot(bent, move)
        usable = ((gain < 1e-2) & (up > 0) & (down > 0))[:, None, None]
        with np.errstate(all="ignore"):
            curvature += turn[:, None] * (turn / up[:, None])[..., None]
            curvature -= bent[:, None] * (bent / down[:, None])[..., None]
        curvature = np.where(usable, curvature, information)
    return u, loss


def estimate(yields, maturities, step, ridge):
    """H, λ, and the standard error of H from the plain jackknife."""
    sums, counts, squares = block_sums(1e4 * np.diff(yields, axis=0), ridge)
    S = sums.sum(axis=0) / counts.sum()
    noise = np.log(np.maximum(1 / np.linalg.inv(S).diagonal(), FLOOR))
    u, loss = minimise(np.array([[*start, *noise] for start in STARTS]), S, maturities, step)
    best, rests = u[loss.argmin()], sums.sum(axis=0) - sums
    levels = (1 - squares / squares.sum()) / (1 - counts / counts.sum())
    rests *= (S.trace() * levels / rests.trace(axis1=1, axis2=2))[:, None, None]
    again = minimise(np.tile(best, (BLOCKS, 1)), rests, maturities, step)[0]
    return best[0], np.exp(best[1]), again[:, 0].std() * (BLOCKS - 1) ** 0.5
