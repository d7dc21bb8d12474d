// A process's open files, by number, and its working directory.
#pragma once

#include "kernel/prelude.hpp"

namespace kernel {

class Descriptors {
public:
    // Each fills an empty table. After a failure close_all() frees what was done.
    Status open_console();
    Status copy_from(Descriptors& parent);

    // Neither blocks.
    void close_on_exec();
    void close_all();
};

namespace files {
// Makes the file system, with the files that the boot loader brought.
void init();
}  // namespace files

}  // namespace kernel
