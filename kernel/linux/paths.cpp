#include "kernel/linux/paths.hpp"

#include "kernel/files/opening.hpp"

namespace kernel::linux_abi {

Status PathArgument::read(Pointer text) {
    if (!buffer_) return Status::no_memory;
    const Result<std::string_view> copied = app_memory::read_string(buffer_.span(), text);
    WEFT_TRY(copied.status());
    path_ = {descriptors().directory(), *copied};
    if (directory_ == AT_FDCWD || copied->empty() || copied->front() == '/') return Status::ok;
    const Result<Ref<File>> file = descriptors().get(directory_);
    WEFT_TRY(file.status());
    path_.start = Ref(files::origin_of(**file));
    return path_.start ? Status::ok : Status::not_a_directory;
}

Result<Ref<Node>> PathArgument::look_up(int flags) const {
    WEFT_TRY(status_);
    if (path_.text.empty() && (flags & AT_EMPTY_PATH) != 0) {
        return directory_ == AT_FDCWD ? path_.start : node_at(directory_);
    }
    const bool keeps = (flags & AT_SYMLINK_NOFOLLOW) != 0;
    return files::look_up(path_, keeps ? files::LastLink::keep : files::LastLink::follow);
}

Result<Ref<Node>> node_at(int number) {
    const Result<Ref<File>> file = descriptors().get(number);
    WEFT_TRY(file.status());
    return files::node_for(*file);
}

}  // namespace kernel::linux_abi
