"""`python -m emclab` is the same as the `emclab` command."""

from emclab.cli.main import main

if __name__ == "__main__":
    main()
