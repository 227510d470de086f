import sys

from hier_docking.cli import main

if __name__ == "__main__":
    sys.exit(main())
