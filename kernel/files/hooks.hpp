// Everything that files call in the layers above them.
#pragma once

namespace kernel::hooks {

// The running thread, which holds no lock, has written to a pipe that has no reader.
void on_broken_pipe();

}  // namespace kernel::hooks
