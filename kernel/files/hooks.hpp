// Everything that files call in the layers above them.
#pragma once

namespace kernel::hooks {

// The running thread, which holds no lock, has written to a pipe that has no reader.
void on_broken_pipe();

// The same, and it has been refused a file larger than RLIMIT_FSIZE.
void on_file_past_limit();

}  // namespace kernel::hooks
