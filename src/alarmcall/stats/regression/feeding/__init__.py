"""The models and the type test behind `functional_response`."""
