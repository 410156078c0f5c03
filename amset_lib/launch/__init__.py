"""Launches as a family of their own. Start at `rule`, which turns findings into advice.

- `readings`: what each comparison says about its variant.
- `tally`: the sums over all of a variant's comparisons.
- `variants`: each variant as a whole.
- `checks`: all that can stand against a variant. `findings` evaluates them.
- `model`: one posterior over its metrics and days. `model_inputs` feeds it.
- `risk`: the chance, under that posterior, that launching it is wrong.
- `joint_gain`: when several goals can gain together, with no discovery.
- `margins`: the harm that a guardrail may take.
- `advice`: a day's findings and advice, and the ledger that holds the share of wrong launches.
- `lead`: the variant to launch, where several could.
- `impact`: what a launch is expected to bring.
"""
