"""Market files, saved models and the Treasury download."""
