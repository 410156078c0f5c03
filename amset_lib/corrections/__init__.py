"""How the default method corrects itself. `Policy.corrections` is the switch.

- `small_arms`: a row's standard error, when an arm has few events or few users.
- `noise`: all standard errors, when estimates vary more than they allow.
- `drift`: the prior, when real effects have become rarer or smaller.
- `teams`: the prior, for a team whose tests succeed more or less often than the others'.
- `fading`: the forecast of an effect, when earlier discoveries did not hold up.
"""
