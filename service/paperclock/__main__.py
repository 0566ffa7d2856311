"""`python -m paperclock`."""

from paperclock.cli.main import main

main()
