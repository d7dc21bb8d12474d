#include "kernel/files/descriptors.hpp"

#include <bit>

#include "kernel/files/devices.hpp"
#include "kernel/files/file_system.hpp"
#include "kernel/files/record_locks.hpp"
#include "kernel/sched/preemption.hpp"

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
    for (size_t i = 0; i < count; ++i) {
        larger[i] = i < slots_.size() ? slots_[i] : Slot{};
        sched::pace(20);
    }
    const Guard guard(lock_);
    heap::free(slots_.data(), slots_.size_bytes());
    slots_ = {larger, count};
    return Status::ok;
}

void Descriptors::replace(Slot& slot, Slot fresh) {
    const auto file = Ref<File>::adopt(slot.file);
    {
        const Guard guard(lock_);
        slot = fresh;
    }
    if (!file) return;
    if (fresh.file == nullptr) {
        taken_below_ = std::min(taken_below_, static_cast<int>(&slot - slots_.data()));
    }
    if (file->node() != nullptr) record_locks::drop_all(*file->node(), this);
    sched::pace(500);
}

Status Descriptors::open_console() {
    set_directory(files::root());
    for (int number = 0; number < 3; ++number) {
        WEFT_TRY(add(open_console_stream(number), false).status());
    }
    return Status::ok;
}

Status Descriptors::copy_from(Descriptors& parent) {
    creation_mask.store(parent.creation_mask.load(Order::relaxed), Order::relaxed);
    set_directory(parent.directory());
    const Guard own(changing_), parents(parent.changing_);
    WEFT_TRY(make_room(parent.slots_.size()));
    for (size_t i = 0; i < parent.slots_.size(); ++i) {
        slots_[i] = parent.slots_[i];
        if (slots_[i].file != nullptr) retain(*slots_[i].file);
        sched::pace(30);
    }
    return Status::ok;
}

std::optional<int> Descriptors::find_stopped(const void* medium, bool for_writing,
                                             int lowest) const {
    for (auto number = static_cast<size_t>(lowest); number < slots_.size(); ++number) {
        const File* file = slots_[number].file;
        if (file == nullptr || file->medium() != medium) continue;
        if (for_writing ? file->is_writable() : file->is_readable()) {
            return static_cast<int>(number);
        }
    }
    return std::nullopt;
}

Result<Ref<File>> Descriptors::get(int number) {
    const Guard guard(lock_);
    const Slot* slot = find(number);
    if (slot == nullptr) return Status::bad_descriptor;
    return Ref(slot->file);
}

std::optional<int> Descriptors::first_from(int lowest) {
    const Guard guard(changing_);
    for (auto number = static_cast<size_t>(lowest); number < slots_.size(); ++number) {
        if (slots_[number].file != nullptr) return static_cast<int>(number);
        sched::pace(20);
    }
    return std::nullopt;
}

Result<int> Descriptors::add(Result<Ref<File>> file, bool close_on_exec, int lowest) {
    WEFT_TRY(file.status());
    const Guard guard(changing_);
    int number = std::max(lowest, taken_below_);
    for (; find(number) != nullptr; ++number) sched::pace(20);
    if (lowest <= taken_below_) taken_below_ = number;
    if (number >= limit()) return Status::too_many_descriptors;
    WEFT_TRY(make_room(number + 1));
    replace(slots_[number], {file->leak(), close_on_exec});
    return number;
}

Result<int> Descriptors::duplicate(int number, int lowest, bool close_on_exec) {
    if (lowest < 0 || lowest >= limit()) return Status::invalid;
    return add(get(number), close_on_exec, lowest);
}

Result<int> Descriptors::duplicate_onto(int number, int target, bool close_on_exec) {
    const Guard guard(changing_);
    if (find(number) == nullptr || target < 0 || target >= limit()) {
        return Status::bad_descriptor;
    }
    if (number == target) return target;
    WEFT_TRY(make_room(target + 1));
    replace(slots_[target], {Ref(find(number)->file).leak(), close_on_exec});
    return target;
}

Result<bool> Descriptors::closes_on_exec(int number) {
    const Guard guard(lock_);
    const Slot* slot = find(number);
    if (slot == nullptr) return Status::bad_descriptor;
    return slot->close_on_exec;
}

Status Descriptors::set_close_on_exec(int number, bool closes) {
    const Guard outer(changing_);
    const Guard inner(lock_);
    Slot* slot = find(number);
    if (slot == nullptr) return Status::bad_descriptor;
    slot->close_on_exec = closes;
    return Status::ok;
}

Status Descriptors::close(int number) {
    const Guard guard(changing_);
    Slot* slot = find(number);
    if (slot == nullptr) return Status::bad_descriptor;
    replace(*slot, {});
    return Status::ok;
}

void Descriptors::close_range(size_t first, size_t last, bool only_marks) {
    const Guard guard(changing_);
    for (size_t number = first; number <= last && number < slots_.size(); ++number) {
        sched::pace(50);
        Slot& slot = slots_[number];
        if (slot.file == nullptr) continue;
        if (only_marks) {
            const Guard inner(lock_);
            slot.close_on_exec = true;
        } else {
            replace(slot, {});
        }
    }
}

void Descriptors::close_on_exec() {
    const Guard guard(changing_);
    for (Slot& slot : slots_) {
        if (slot.close_on_exec) replace(slot, {});
        sched::pace(20);
    }
}

void Descriptors::close_all() {
    const Guard outer(changing_);
    for (Slot& slot : slots_) {
        if (slot.file != nullptr) replace(slot, {});
        sched::pace(20);
    }
    const Guard inner(lock_);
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
