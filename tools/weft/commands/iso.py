"""weft iso"""

import shutil
from pathlib import Path

from weft import iso, program, sdk
from weft.host import Failure, check_writable
from weft.options import Options


def main(options: Options, folder: Path) -> int:
    if options.output is None:
        raise Failure("iso needs -o FILE")
    check_writable(options.output)
    if options.output.is_block_device():
        raise Failure(f"{options.output} is a disk; make a file, and write that to the disk yourself")
    if options.output.resolve() in [
        Path(name).resolve() for name in [*options.inputs, *map(str, options.files.values())]
    ]:
        raise Failure(f"{options.output} is one of the inputs")
    module = iso.payload(options)
    kit = sdk.find(options.checked)
    elf = program.build_image(kit, options, folder)
    root = iso.lay_out(kit, elf, module, options.boot_options, folder, menu=not options.inputs)
    shutil.copyfile(iso.make_iso(root), options.output)
    return 0
