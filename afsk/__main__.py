"""`python -m afsk` is the `afsk` command."""

from afsk.cli import main

if __name__ == "__main__":
    main()
