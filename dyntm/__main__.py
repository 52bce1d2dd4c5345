"""`python -m dyntm`."""

from dyntm.ops.cli import main

if __name__ == "__main__":
    main()
