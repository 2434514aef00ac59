"""From a likelihood to draws. Knows the model only through `model.interface`."""
