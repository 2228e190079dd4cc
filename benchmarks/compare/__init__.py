"""onsflow against other online predictors, on the same samples: see docs/comparison.md."""
