"""Tell when a conditional is the largest or least of straight lines."""

from stackelberg.bilevel.graph.nodes import Node
from stackelberg.bilevel.graph.numbers import ONE, ZERO
from stackelberg.bilevel.graph.polynomials import Polynomial, affine, combined, polynomials


def _is_largest_where(switch: Polynomial, differences: list[Polynomial]) -> bool:
    """Whether all the differences are at most 0 where switch <= 0, and one of them is 0 at switch = 0."""
    slopes = {monomial: slope for monomial, slope in switch.items() if monomial and slope.value}
    if not slopes or any(affine(polynomial) is None for polynomial in (switch, *differences)):
        return False
    lead, meets = max(slopes, key=lambda monomial: abs(slopes[monomial].near)), False
    for difference in differences:
        rate = difference.get(lead, ZERO) / switch[lead]
        rest = combined([(ONE, difference), (-rate, switch)])
        level = rest.pop((), ZERO)
        if (
            rate.value < 0
            or not all(slope.may_be_zero for slope in rest.values())
            or (level.value > 0 and not level.may_be_zero)
        ):
            return False
        meets |= level.may_be_zero
    return meets


def conditional_as_lines(excess: Node, then: Node, otherwise: Node) -> tuple[int, list[Node]] | None:
    """For `then` where excess <= 0: 1 and lines whose largest it is, or -1 and lines whose least it is."""
    expand = polynomials()
    for switch, line, rest in ((excess, then, otherwise), (-excess, otherwise, then)):
        others = list(rest.args) if rest.op == "max" else [rest]
        for sign in (1, -1)[: 1 + (len(others) == 1)]:
            if _is_largest_where(expand(switch), [expand(sign * (other - line)) for other in others]):
                return sign, [line, *others]
    return None
