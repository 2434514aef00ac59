"""Older pickles of a `Model`. Only their events, settings and priors count."""

from typing import Any

from bayesdisk.migrations.modules import Placeholder
from bayesdisk.migrations.runs import UNSTATED_OPTIONS, parameters_held
from bayesdisk.model import background

# Formats 1 and 2 name these classes in a package that still exists, but no longer has them.
vars(background).update(Layer=Placeholder, Points=Placeholder)


def model_arguments(state: dict[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments of the `Model` that was pickled with this `state`."""
    if state.get("_format", 1) < 3:
        return _arguments_from_parts(state)
    arguments: dict[str, Any] = state["_given"]
    if arguments["system"] is not None:
        vars(arguments["system"]).setdefault("delays", {})  # format 3 had none
    return arguments


def _arguments_from_parts(state: dict[str, Any]) -> dict[str, Any]:
    """Recover the arguments from the inner parts, which were all that formats 1 and 2 kept."""
    if "_joint" in state:
        settings = state["_joint"].settings
        parameters = state["_joint"].space.parameters
    else:
        settings = state["_settings"]
        parameters = state["_space"].parameters

    priors = state["_priors"] if "_priors" in state else _users_priors(parameters)
    names = [parameter.name for parameter in parameters]
    arguments = UNSTATED_OPTIONS | settings | dict.fromkeys(state.get("_open", ()))
    arguments["priors"] = priors | parameters_held(settings, names)
    arguments["direction"] = [
        _direction(parameter.prior) for parameter in parameters if parameter.key == "entering"
    ]
    if set(settings["accuracy"].values()) == {1.0}:
        arguments["accuracy"] = None
    return arguments


def _users_priors(parameters: Any) -> dict[str, Any]:
    """Return the fixed values, and the scipy.stats distributions that a user's priors wrap."""
    priors = {}
    for parameter in parameters:
        prior = getattr(parameter.prior, "_distribution", parameter.prior)
        is_users = isinstance(prior, float) or hasattr(prior, "logpdf")
        if is_users and parameter.key != "entering":
            priors[parameter.name] = prior
    return priors


def _direction(prior_of_entering: Any) -> str | None:
    if not isinstance(prior_of_entering, float):
        return None
    return "entering" if prior_of_entering else "leaving"
