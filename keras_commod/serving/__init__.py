"""The saved format, SavedModel export, and TensorFlow Serving's config and client."""
