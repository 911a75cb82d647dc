"""One follower in scaled units: power x, noise and interference z, cost c per unit of power."""

import math

from stackelberg._jit import kernel


@kernel
def efficiency(x: float, z: float) -> float:
    """psi = ln(1 + x/z) / (1 + x)."""
    return math.log1p(x / z) / (1 + x)


@kernel
def slope(x: float, z: float) -> float:
    """s = d psi / dx, which is also the cost at which x is the best response."""
    return (1 / (z + x) - efficiency(x, z)) / (1 + x)


@kernel
def best_response(z: float, c: float, cap: float) -> float:
    """Maximise psi - c x on [0, cap].

    F = (1 + x) - (z + x) (ln(1 + x/z) + c (1 + x)^2) has the sign of s - c, and is concave and falling. Newton's
    method from above therefore shrinks the bisection bracket [0, x] at every step, and never leaves it.
    """
    if c * z >= 1:
        return 0.0
    x = min(cap, 2 + 2 * math.sqrt(z))
    if c > 0:
        x = min(x, 1 / math.sqrt(c))
    for _ in range(200):
        log = math.log1p(x / z)
        step = ((z + x) * (log + c * (1 + x) ** 2) - (1 + x)) / (log + c * (1 + x) * (1 + 2 * z + 3 * x))
        if not step > 0:
            break
        x = max(x - step, 0.0)
        if step < 1e-9 * x:
            break
    return x


@kernel
def response_slope(x: float, z: float, c: float) -> float:
    """dx/dz along an interior best response: -F_z / F_x."""
    log = math.log1p(x / z)
    return (x / z - log - c * (1 + x) ** 2) / (log + c * (1 + x) * (1 + 2 * z + 3 * x))


@kernel
def best_paying_power(z: float, cap: float) -> float:
    """x*(z), where a link's payment x s(x, z) peaks, or its cap if that is lower."""
    low, high = 0.0, min(1.0, math.sqrt(z), cap)
    for _ in range(50):
        x = (low + high) / 2
        if z / (z + x) ** 2 > 2 * x / ((z + x) * (1 + x)) + (1 - x) * efficiency(x, z) / (1 + x):
            low = x
        else:
            high = x
    return high
