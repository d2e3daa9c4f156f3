"""What the tests of earlier releases share."""

import inspect
from operator import attrgetter

import sgdg_cli
from sgdg_cli.cli.main import main


def lacking_flags(command, expected):
    """The flags, and their choices, that a command has lost. `expected` maps flags to choices."""
    options = {flag: option for option in main.commands[command].params for flag in option.opts}
    lacking = []
    for flags, choices in expected.items():
        for flag in flags.split():
            offered = getattr(options[flag].type, "choices", ()) if flag in options else None
            if offered is None or not set(choices.split()) <= set(offered):
                lacking.append(flag)
    return lacking


def assert_takes(name, ordered, keywords):
    """A call with these arguments still works: the first in their order, and no other needed."""
    ordered, keywords = ordered.split(), keywords.split()
    parameters = inspect.signature(attrgetter(name)(sgdg_cli)).parameters
    assert list(parameters)[: len(ordered)] == ordered
    assert set(keywords) <= set(parameters)
    added = [each for key, each in parameters.items() if key not in ordered + keywords]
    named = [each for each in added if each.kind is not each.VAR_KEYWORD]
    assert [each.name for each in named if each.default is each.empty] == []
