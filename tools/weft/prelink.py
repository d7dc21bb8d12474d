"""The build's way into link.py: prelink SDK OUTPUT OBJECT..."""

import sys
from pathlib import Path

from weft import link
from weft.host import Failure
from weft.sdk import Sdk

if __name__ == "__main__":
    output = Path(sys.argv[2])
    prelink = link.prelink_kernel if output.suffix == ".weftkernel" else link.prelink_app
    try:
        prelink(Sdk(Path(sys.argv[1])), output, sys.argv[3:])
    except Failure as failure:
        sys.exit(str(failure))
