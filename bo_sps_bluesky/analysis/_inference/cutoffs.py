"""The cut-offs that many decisions share. One that a single decision needs stands beside it."""

import math

FAULT_ODDS = 0.01
"""The prior odds of any one fault. With some thirty hypotheses, most measurements have none."""
DECISIVE = 6.0
"""A difference in χ² or in the score that decides: odds of 20 to 1, as for a 2σ."""
CERTAIN = DECISIVE - 2 * math.log(FAULT_ODDS)
"""The difference that decides for something as unlikely as a fault."""
MATTERS = 0.5
"""The part of a 2σ past which one more error matters. Less widens the 2σ by under 12 %."""
NEGLIGIBLE = 0.1
"""A part of a 2σ or of a radius that is ignored. In quadrature it adds only 0.5 %."""
