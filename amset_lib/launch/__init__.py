"""Launches as a family of their own. A *candidate* is one variant, on all of its metrics.

- `readings`: what each comparison says about its candidate.
- `tally`: all of that, added up for each candidate.
- `risk`: the chance that launching a candidate is wrong.
- `advice`: the rule, and the ledger that holds the share of wrong launches.
- `lead`: the variant to launch, where several could.
- `impact`: what a launch is expected to bring.
"""
