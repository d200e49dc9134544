import sys

from gpvar_pymc.cli import main

if __name__ == "__main__":
    sys.exit(main())
