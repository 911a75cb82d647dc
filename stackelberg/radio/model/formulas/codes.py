"""The interpreter's operations, and the functions that every game with formulas has programs for.

With power x, floor z, a payment t and a rival power y, and O the link's term of the leader's objective:

    UTILITY     u(x, z)
    SLOPE       du/dx: the cost per unit of x that makes x stationary
    GAIN        f = O(x, z, x du/dx): the link's term when the most that holds it at x is charged
    GAIN_X      df/dx
    GAIN_Z      df/dz
    OBJECTIVE   O(x, z, t)
    MACRO       the macro link's utility, when the interference there is x watts
    SURPLUS     u(x, z) - u(y, z) - (x - y) du/dx: what x gains over y at that cost
    STEP        (u(x, z) - u(y, z)) / (x - y)
    STEP_GAIN   O(x, z, x STEP)
    BY_PAYMENT  O(x, z, t)

Each comes with two derivatives: in x, or in t for the last two, and in z.

The search in SINR has a tape of its own. Its first variable is the SINR s, and its derivatives in z keep s fixed:

    COST          c = du/dx
    TERM          O(x, z, c x)
    NET           u - c x
    OVER_SINR     what s gains at that cost over the SINR y
    OVER_POWER    the same, over the power y
    AT_COST       O(x, z, t x): here alone x is the power, and the first derivative is in the cost t

PICK takes its left operand where a third register is positive, its right one where that is negative, and anything
between them at zero. KINK is the slope of such a step: 0, or any positive number at zero.
"""

ADD, MULTIPLY, INVERT, SQUARE, POWER, LOG, LOG1P, EXP, EXPM1, ROUNDED, ERF, ERFC, GREATER, KINK, PICK = range(15)
UTILITY, SLOPE, GAIN, GAIN_X, GAIN_Z, OBJECTIVE, MACRO, SURPLUS, STEP, STEP_GAIN, BY_PAYMENT = range(11)
COST, TERM, NET, OVER_SINR, OVER_POWER, AT_COST = range(6)
INPUTS = 6  # registers: x, z, t, y, x/z and y/z
# The first constants of each link: a power that no best response exceeds, 1 if u is concave up to that power, the
# circuit power, and the macro link's signal and noise. The first two hold at every floor that the others can cause.
# Then what a unit of z is in watts received, and what a unit of x costs at a price of 1; and room
# for u at silence and its slope in z.
REACH, CONCAVE, CIRCUIT, SIGNAL, NOISE, DIRECT, LEAK, SILENT, SILENT_Z = range(9)
