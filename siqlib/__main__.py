import sys

from siqlib._cli import main

sys.exit(main())
