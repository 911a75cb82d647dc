"""The functions of one link that rules ask about, derived from the formulas' text."""

from functools import cached_property

from stackelberg.certificate.algebra import Expression, derivative, minus, plus, raised, times, variable
from stackelberg.certificate.formulas import parse
from stackelberg.certificate.functions import Function, Tape

X, Z, C, Y = map(variable, "xzcy")


class Link:
    """`held` is the objective where the link pays the most that holds it at its power."""

    def __init__(self, utility: str, objective: str, names: dict[str, Expression], power: Expression = X) -> None:
        def names_at(level: Expression) -> dict[str, Expression]:
            return {"power": level, "total_power": level, "sinr": times(level, raised(Z, -1))} | names

        def paying(payment: Expression, risks: list[Expression]) -> Expression:
            return parse(objective, names_at(power) | {"utility": own, "payment": payment}, risks)

        self._stated = utility, objective, names
        self.utility_risks: list[Expression] = []
        own = parse(utility, names_at(power), self.utility_risks)
        slope = times(derivative(own, "x"), raised(derivative(power, "x"), -1))
        self.total_slope = Function(derivative(own, "c"))  # with carriers, c is the total power
        held = paying(most := plus(times(power, slope), times(C, self.total_slope.expression)), [])
        self.held = Function(held, most.powers)  # at a kink the payment is open, even if its formula cancels here
        gain = minus(own, parse(utility, names_at(Y), []))  # over the rival power y
        self.power, self.utility, self.slope, self.gain = map(Function, (power, own, slope, gain))
        self.payment = Function(times(power, slope))
        risks: list[Expression] = []
        outcome = paying(Y, risks)  # here y is the payment
        self.outcome, self.payment_rate = Tape(outcome, *risks), derivative(outcome, "y")
        self.objective = Function(paying(times(power, C), []))
        self.sharing = Function(paying(times(gain, C), []))  # here c is the share of its gain that the link pays
        self.advantage = Function(minus(gain, times(C, minus(power, Y))))
        self.held_advantage = Function(minus(gain, times(slope, minus(power, Y))))
        self.held_slopes = Function(by_x := derivative(held, "x")), Function(by_z := derivative(held, "z"))
        # As all powers grow in proportion, with y the floor at silence.
        self.held_growth = Function(plus(times(X, by_x), times(minus(Z, Y), by_z)))

    @cached_property
    def by_sinr(self) -> "Link":
        """The same functions, with x for the SINR. An S-shaped utility's ridges then run along the axes."""
        return Link(*self._stated, power=times(X, Z))
