"""The command line, as `python -m wabah`."""

from wabah.cli.main import main

main()
