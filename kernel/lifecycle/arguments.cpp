#include "kernel/lifecycle/arguments.hpp"

#include <bit>

#include "kernel/common/options.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/space/app_memory.hpp"
#include "lib/base/text.hpp"

namespace kernel {

Arguments::~Arguments() {
    heap::free(buffer_, capacity_);
}

Status Arguments::reserve(size_t size) {
    if (size <= capacity_) return Status::ok;
    if (size > limit) return Status::too_big;
    const size_t capacity = std::bit_ceil(std::max<size_t>(size, 256));
    auto* larger = static_cast<char*>(heap::allocate(capacity));
    if (larger == nullptr) return Status::no_memory;
    for (size_t done = 0; done < used_; done += page_size) {
        std::copy_n(buffer_ + done, std::min(used_ - done, page_size), larger + done);
        sched::pace(page_size);
    }
    heap::free(std::exchange(buffer_, larger), std::exchange(capacity_, capacity));
    return Status::ok;
}

Status Arguments::append(std::string_view strings, char separator) {
    while (!strings.empty()) {
        const std::string_view string = base::take_until(strings, separator);
        if (string.empty() && separator == ' ') continue;
        WEFT_TRY(reserve(used_ + string.size() + 1));
        *std::copy(string.begin(), string.end(), buffer_ + used_) = '\0';
        used_ += string.size() + 1;
        ++string_count_;
    }
    return Status::ok;
}

Status Arguments::read_vector(uintptr_t vector) {
    for (; vector != 0; vector += sizeof(uintptr_t)) {
        const Result<uintptr_t> pointer = app_memory::get<uintptr_t>(vector);
        if (!pointer || *pointer == 0) return pointer.status();
        Result<std::string_view> string = Status::name_too_long;
        for (size_t size = used_ + 1; string.status() == Status::name_too_long;
             size = capacity_ + 1) {
            WEFT_TRY(reserve(size));
            string = app_memory::read_string({buffer_ + used_, capacity_ - used_}, *pointer);
        }
        WEFT_TRY(string.status());
        used_ += string->size() + 1;
        ++string_count_;
    }
    return Status::ok;
}

Status Arguments::read(uintptr_t argv, uintptr_t envp) {
    if (string_count_ != 0 && argv != 0) {
        const Result<uintptr_t> first = app_memory::get<uintptr_t>(argv);
        WEFT_TRY(first.status());
        if (*first != 0) argv += sizeof *first;
    }
    WEFT_TRY(read_vector(argv));
    argument_count_ = string_count_;
    argument_bytes_ = used_;
    return read_vector(envp);
}

Status Arguments::assign_first(std::string_view name) {
    WEFT_TRY(append(name, '\0'));
    WEFT_TRY(append(options.arguments, '\0'));
    WEFT_TRY(append(options.argument_words, ' '));
    argument_count_ = string_count_;
    argument_bytes_ = used_;
    return append(options.environment, '\0');
}

}  // namespace kernel
