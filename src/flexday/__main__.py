"""`python -m flexday`."""

from flexday.cli.main import main

main()
