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
"""

ADD, MULTIPLY, INVERT, SQUARE, POWER, LOG, LOG1P, EXP, EXPM1, ROUNDED = range(10)
UTILITY, SLOPE, GAIN, GAIN_X, GAIN_Z, OBJECTIVE, MACRO, SURPLUS, STEP, STEP_GAIN, BY_PAYMENT = range(11)
INPUTS = 6  # registers: x, z, t, y, x/z and y/z
# The first constants of each link: a power that no best response exceeds, 1 if u is concave up to that power, the
# circuit power, and the macro link's signal and noise. The first two hold at every floor that the others can cause.
REACH, CONCAVE, CIRCUIT, SIGNAL, NOISE = range(5)
