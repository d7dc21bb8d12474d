#include "kernel/files/unpack.hpp"

#include "arch/x86/direct_map.hpp"
#include "kernel/common/archive.hpp"
#include "kernel/files/file_system.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/memory/pages.hpp"

namespace kernel::files {
namespace {

Path path_of(const archive::File& file) {
    return {root(), archive::bytes_of(file.path).text()};
}

// A folder may be one that every run has, such as /tmp. What is in /proc and /sys gives way.
Status make(const archive::File& file) {
    const base::Bytes contents = archive::bytes_of(file.contents);
    if (S_ISLNK(file.mode)) return symlink(path_of(file), contents.text());
    const bool is_folder = S_ISDIR(file.mode);
    const mode_t mode = (is_folder ? S_IFDIR : S_IFREG) | (file.mode & 0777);
    Result<Ref<Node>> node = look_up(path_of(file), LastLink::keep);
    node = node && (*node)->is_generated() ? cover(path_of(file), mode)
                                           : create(path_of(file), mode, !is_folder);
    WEFT_TRY(node.status());
    if (is_folder) return (*node)->is_directory() ? Status::ok : Status::not_a_directory;
    (*node)->contents->lend(contents);
    return Status::ok;
}

}  // namespace

void unpack() {
    if (options.files.empty()) return;
    const PhysicalAddress begin = arch::to_physical(options.files.text().data());
    pages::adopt_for_good({begin, begin + options.files.size()});
    const auto files = archive::list_of<archive::File>(archive::header().files);
    for (const archive::File& file : files) {
        if (const Status status = make(file); status != Status::ok) {
            refuse_to_boot("cannot make the file {}: {}", path_of(file).text,
                           weft::describe(status));
        }
    }
    // Only now, since each new name has changed the time of its folder.
    for (const archive::File& file : files) {
        if (file.modified == 0) continue;
        const Result<Ref<Node>> node = look_up(path_of(file), LastLink::keep);
        if (node) (*node)->modified.store(file.modified, Order::relaxed);
    }
}

}  // namespace kernel::files
