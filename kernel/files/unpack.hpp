// Putting the boot loader's files into the file system.
#pragma once

namespace kernel::files {

// For start-up. Their contents stay in the archive until they are written.
void unpack();

}  // namespace kernel::files
