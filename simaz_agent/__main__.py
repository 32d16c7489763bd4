"""`python -m simaz_agent`, which is how `torchrun -m` starts the `simaz` command."""

import sys

from simaz_agent.cli import main

if __name__ == "__main__":
    sys.exit(main())
