"""`python -m sgdg_cli` is the `sgdg` command."""

from sgdg_cli.cli.main import main

if __name__ == "__main__":
    main(prog_name="sgdg")
