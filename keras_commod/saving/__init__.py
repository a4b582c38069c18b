"""The base of every estimator, the saved format and SavedModel export."""
