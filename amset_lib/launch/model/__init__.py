"""One model of a variant's metrics and days. docs/reference/launch-model.md has its formulas.

- `data`: what the model is told of goals and guardrails.
- `courses`: how an effect may change over a test's days.
- `prior`: the ways in which a variant may move its metrics, and how common each is.
- `blocks`: the likelihood of each way, for goals that are weighed together.
- `goals`: the posterior of a variant's goals, over all of its blocks.
- `guardrails`: the posterior of its guardrails.
- `fit`: learning the prior from the company's tests. `noise` and `weights` are its parts.
"""
