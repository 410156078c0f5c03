"""amset.toml. Each key is declared once, with its default, its bounds and its line in the manual.

- A choice of the statistical method is a field of `Policy`, in `amset_lib/policy.py`.
- A key of [input] is a field of `InputSettings`, in `warehouse/inputs/settings.py`.
- Any other key is in `schema.py`.
"""
