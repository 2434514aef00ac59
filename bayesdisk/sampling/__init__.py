"""Drawing a posterior from a likelihood. The model is known only through `model.interface`."""
