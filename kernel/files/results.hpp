// Sending the launcher the files that it has asked for, when the run is over.
//
// They go out on the console's `files` channel, one tree for each wanted path, as items: a heading
// and that many bytes of text. tools/weft/receiver.py is the other side.
//
//   Kind      Number       Text
//   folder                 its name. Its entries follow, and then an `end`
//   file      its size     its name. Its `bytes` follow, but none for holes, and then an `end`
//   bytes     their place  the bytes
//   link                   its name, a zero byte and its target
//   other                  the name of a device, or whatever else has no contents to send
//   missing                why the wanted path leads nowhere
#pragma once

namespace kernel::files {

// The other CPUs have been stopped, and it takes none of their locks. A second call does nothing.
void send_results();

}  // namespace kernel::files
