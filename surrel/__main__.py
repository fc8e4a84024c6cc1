import sys

from surrel._cli.main import main

sys.exit(main())
