"""The functions that the proof reads, of a link's power x, floor z and total power P on one carrier.

    UTILITY     u(x, z, P)
    PAID        x du/dx
    SLOPE       du/dx
    BY_TOTAL    du/dP
    OBJECTIVE   the link's term of the leader's objective, which may also read its price and its payment
    MACRO       the macro link's utility, with the interference there as x, and its own power as P

Each comes with its derivatives in x and z. The next number has those in P, the price and the payment.
"""

UTILITY, PAID, SLOPE, BY_TOTAL, OBJECTIVE, MACRO = range(0, 12, 2)
# The first constants of each link. All but the macro link's noise are set before each use, and three are ranges.
TOTAL, PRICE, PAYMENT, GAIN, NOISE = range(5)
