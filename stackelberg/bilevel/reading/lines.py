"""Tell when a conditional is the largest or least of straight lines."""

from stackelberg.bilevel.graph.nodes import Node
from stackelberg.bilevel.graph.numbers import ONE, ROUNDING, ZERO
from stackelberg.bilevel.graph.polynomials import Polynomial, affine, combined, polynomials


def _is_largest_where(switch: Polynomial, line: Polynomial, others: list[Polynomial]) -> bool:
    """Whether the line is at least all the others where switch <= 0, and is met by one of them at switch = 0."""
    slopes = {monomial: slope for monomial, slope in switch.items() if monomial and slope.value}
    differences = [combined([(ONE, other), (-ONE, line)]) for other in others]
    if not slopes or any(affine(polynomial) is None for polynomial in (switch, *differences)):
        return False
    lead, meets = max(slopes, key=lambda monomial: abs(slopes[monomial].near)), False
    # An intercept is worked out from the line's height at the switch, and has the rounding of that.
    height = abs((line.get(lead, ZERO) * switch.get((), ZERO) / switch[lead]).near) + abs(line.get((), ZERO).near)
    for difference in differences:
        rate = difference.get(lead, ZERO) / switch[lead]
        rest = combined([(ONE, difference), (-rate, switch)])
        level = rest.pop((), ZERO)
        is_met = abs(level.near) <= level.error + 4 * ROUNDING * height * (level.error > 0)
        if rate.value < 0 or not all(slope.may_be_zero for slope in rest.values()) or (level.value > 0 and not is_met):
            return False
        meets |= is_met
    return meets


def conditional_as_lines(excess: Node, then: Node, otherwise: Node) -> tuple[int, list[Node]] | None:
    """For `then` where excess <= 0: 1 and lines whose largest it is, or -1 and lines whose least it is."""
    expand = polynomials()
    for switch, line, rest in ((excess, then, otherwise), (-excess, otherwise, then)):
        others = list(rest.args) if rest.op == "max" else [rest]
        for sign in (1, -1)[: 1 + (len(others) == 1)]:
            if _is_largest_where(expand(switch), expand(sign * line), [expand(sign * other) for other in others]):
                return sign, [line, *others]
    return None
