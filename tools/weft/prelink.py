"""The build's way into link.py: prelink SDK OUTPUT OBJECT..."""

import sys
from pathlib import Path

from weft import hooks, link
from weft.host import Failure
from weft.sdk import Sdk

if __name__ == "__main__":
    sdk, output, objects = Sdk(Path(sys.argv[1])), Path(sys.argv[2]), sys.argv[3:]
    try:
        if output.suffix == ".weftkernel":
            link.prelink_kernel(sdk, output, objects)
        else:
            more = hooks.libraries(sdk, objects, is_native=True) if output.parent.name == "hooked" else []
            link.prelink_app(sdk, output, [*objects, *more])
    except Failure as failure:
        sys.exit(str(failure))
