"""The estimators behind `fit_prior`, one to a file."""
