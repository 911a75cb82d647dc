"""Ways to relax complementarity, one a file.

Each maps the products `multiplier * slack` and a tolerance t to a term for the objective and rows to keep at most 0.
"""

from stackelberg.bilevel.local.treatments import penalty, scholtes

TREATMENTS = {"scholtes": scholtes.relax, "penalty": penalty.relax}
