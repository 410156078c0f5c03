"""What the launches add up to: by month, over any period, and beside a holdout."""
