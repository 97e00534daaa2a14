"""`python -m rigorvna`."""

from rigorvna.cli import main

if __name__ == "__main__":
    main()
