import sys

from pmd_tools.cli import main

sys.exit(main())
