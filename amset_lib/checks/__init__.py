"""The audit's statistics: sums that each stage carries forward, and what they show."""
