"""One follower in scaled units: power x, noise and interference z, cost c per unit of power."""

import math

from stackelberg.base.jit import kernel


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
        x = min(x, 1 / math.sqrt(c), (1 + 1e-15) / c - z)  # s is below both 1 / x^2 and 1 / (z + x)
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
def _past_peak(x: float, z: float) -> float:
    """Above 0 where the payment x s(x, z) falls. It is -1 at silence, and nearly linear in x."""
    return math.sqrt((z + x) / z * (2 * x + (z + x) * (1 - x) * efficiency(x, z)) / (1 + x)) - 1


@kernel
def best_paying_power(z: float, cap: float) -> float:
    """x*(z), where a link's payment x s(x, z) peaks, or its cap if that is lower. By secants within a bracket."""
    low, high = 0.0, min(1.0, math.sqrt(z), cap)
    last, at_last, x = low, -1.0, high
    for _ in range(60):
        at_x = _past_peak(x, z)
        low, high = (low, x) if at_x > 0 else (x, high)
        step = (x - last) * at_x / (at_x - at_last)
        if low == high or abs(step) <= 1e-15 * x:
            break
        last, at_last, x = x, at_x, x - step if low < x - step < high else (low + high) / 2
    return x
