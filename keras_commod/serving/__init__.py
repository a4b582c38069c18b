"""TensorFlow Serving's config, its REST protocol and the client."""
