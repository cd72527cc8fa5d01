"""`python -m menash_pz` is the `menash` command."""

from menash_pz.cli import main

if __name__ == "__main__":
    main()
