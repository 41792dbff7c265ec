"""`python -m npasa_cli` is the `npasa` command."""

from npasa_cli.cli.main import run

if __name__ == "__main__":
    run()
