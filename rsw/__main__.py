"""Run the command line as `python -m rsw`."""

from rsw.cli import main

if __name__ == "__main__":
    main(prog_name="rsw")
