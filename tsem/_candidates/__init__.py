"""The guesses that may stand in for the Gaussian mean, each behind ``candidate.Candidate``."""
