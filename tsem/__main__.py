"""Run the command line with ``python -m tsem``."""

from tsem._cli import main

if __name__ == "__main__":
    main()
