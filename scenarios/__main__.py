"""`python -m scenarios` is the `fusewatch` command."""

from scenarios.cli import main

if __name__ == "__main__":
    main()
