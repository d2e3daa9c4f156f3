"""sgdg schema"""

import json

import click

from sgdg_cli.cli.streams import show


@click.command("schema", short_help="Print the JSON Schema of a config, for editors.")
def command() -> None:
    """Print the JSON Schema of a config. Editors use it to complete and check keys.

    \b
    Example:
      sgdg schema > sgdg.schema.json
    """
    from sgdg_cli.config.schema import json_schema

    show(json.dumps(json_schema(), indent=2))
