#include "kernel/files/descriptors.hpp"

#include <bit>

#include "kernel/files/devices.hpp"
#include "kernel/files/file_system.hpp"
#include "kernel/files/record_locks.hpp"

namespace kernel {

Descriptors::Slot* Descriptors::find(int number) {
    const auto index = static_cast<size_t>(number);
    return index < slots_.size() && slots_[index].file != nullptr ? &slots_[index] : nullptr;
}

Status Descriptors::make_room(size_t count) {
    if (count <= slots_.size()) return Status::ok;
    count = std::bit_ceil(std::max<size_t>(count, 8));
    auto* larger = static_cast<Slot*>(heap::allocate(count * sizeof(Slot)));
    if (larger == nullptr) return Status::no_memory;
    std::fill(std::copy(slots_.begin(), slots_.end(), larger), larger + count, Slot{});
    heap::free(slots_.data(), slots_.size_bytes());
    slots_ = {larger, count};
    return Status::ok;
}

void Descriptors::empty(Slot& slot) {
    const auto file = Ref<File>::adopt(std::exchange(slot, {}).file);
    if (file && file->node() != nullptr) record_locks::drop_all(*file->node(), this);
}

Status Descriptors::open_console() {
    set_directory(files::root());
    for (int number = 0; number < 3; ++number) {
        WEFT_TRY(add(open_console_stream(number), false).status());
    }
    return Status::ok;
}

// Nobody else knows this table yet, so it needs no lock.
Status Descriptors::copy_from(Descriptors& parent) WEFT_UNCHECKED_LOCKING {
    limit.store(parent.limit.load(Order::relaxed), Order::relaxed);
    creation_mask.store(parent.creation_mask.load(Order::relaxed), Order::relaxed);
    const Guard guard(parent.lock_);
    directory_ = parent.directory_;
    WEFT_TRY(make_room(parent.slots_.size()));
    std::copy(parent.slots_.begin(), parent.slots_.end(), slots_.begin());
    for (const Slot& slot : slots_) {
        if (slot.file != nullptr) retain(*slot.file);
    }
    return Status::ok;
}

Result<Ref<File>> Descriptors::get(int number) {
    const Guard guard(lock_);
    const Slot* slot = find(number);
    if (slot == nullptr) return Status::bad_descriptor;
    return Ref(slot->file);
}

Result<int> Descriptors::add(Result<Ref<File>> file, bool close_on_exec, int lowest) {
    WEFT_TRY(file.status());
    const Guard guard(lock_);
    int number = lowest;
    while (find(number) != nullptr) ++number;
    if (number >= limit.load(Order::relaxed)) return Status::too_many_descriptors;
    WEFT_TRY(make_room(number + 1));
    slots_[number] = {file->leak(), close_on_exec};
    return number;
}

Result<int> Descriptors::duplicate(int number, int lowest, bool close_on_exec) {
    if (lowest < 0 || lowest >= limit.load(Order::relaxed)) return Status::invalid;
    return add(get(number), close_on_exec, lowest);
}

Result<int> Descriptors::duplicate_onto(int number, int target, bool close_on_exec) {
    const Guard guard(lock_);
    if (find(number) == nullptr || target < 0 || target >= limit.load(Order::relaxed)) {
        return Status::bad_descriptor;
    }
    if (number == target) return target;
    WEFT_TRY(make_room(target + 1));
    empty(slots_[target]);
    slots_[target] = {Ref(find(number)->file).leak(), close_on_exec};
    return target;
}

Result<bool> Descriptors::closes_on_exec(int number) {
    const Guard guard(lock_);
    const Slot* slot = find(number);
    if (slot == nullptr) return Status::bad_descriptor;
    return slot->close_on_exec;
}

Status Descriptors::set_close_on_exec(int number, bool closes) {
    const Guard guard(lock_);
    Slot* slot = find(number);
    if (slot == nullptr) return Status::bad_descriptor;
    slot->close_on_exec = closes;
    return Status::ok;
}

Status Descriptors::close(int number) {
    const Guard guard(lock_);
    Slot* slot = find(number);
    if (slot == nullptr) return Status::bad_descriptor;
    empty(*slot);
    return Status::ok;
}

void Descriptors::close_on_exec() {
    const Guard guard(lock_);
    for (Slot& slot : slots_) {
        if (slot.close_on_exec) empty(slot);
    }
}

void Descriptors::close_all() {
    const Guard guard(lock_);
    for (Slot& slot : slots_) empty(slot);
    heap::free(slots_.data(), slots_.size_bytes());
    slots_ = {};
    directory_ = {};
}

Ref<Node> Descriptors::directory() {
    const Guard guard(lock_);
    return directory_;
}

void Descriptors::set_directory(Ref<Node> directory) {
    const Guard guard(lock_);
    directory_ = std::move(directory);
}

}  // namespace kernel
