"""The individual-based models and their ensembles."""
