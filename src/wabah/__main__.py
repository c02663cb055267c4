"""The `wabah` command, which is also `python -m wabah`."""

import sys


def main() -> None:
    """Start the command line. Ctrl-C may come while it is still being imported."""
    try:
        from wabah.cli.main import start
    except KeyboardInterrupt:
        sys.exit(130)
    start()


if __name__ == "__main__":
    main()
