"""The HTTP service, from the `service` extra."""
