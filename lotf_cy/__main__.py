import sys

from lotf_cy.cli import main

sys.exit(main())
