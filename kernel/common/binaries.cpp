#include "kernel/common/binaries.hpp"

#include "kernel/common/image.hpp"

namespace kernel::binaries {
namespace {

constinit std::span<const Binary> all;  // Sorted by place.

template <class T>
const T* find(std::span<const T> sorted, VirtualRange T::*range, uintptr_t address) {
    const auto found = std::partition_point(
        sorted.begin(), sorted.end(), [&](const T& item) { return (item.*range).end <= address; });
    return found != sorted.end() && ((*found).*range).contains(address) ? &*found : nullptr;
}

}  // namespace

void init() {
    all = archive::list_of<Binary>(archive::header().binaries);
    code = archive::list_of<Code>(archive::header().code);
}

Role look_up_role(uintptr_t address) {
    const Code* found = find(code, &Code::range, address);
    return found != nullptr ? found->role : Role::none;
}

const Binary* at(uintptr_t address) {
    return find(all, &Binary::place, address);
}

const Binary* with_contents(const void* first_byte) {
    for (const Binary& binary : all) {
        if (archive::bytes_of(binary.contents).text().data() == first_byte) return &binary;
    }
    return nullptr;
}

base::Bytes bytes_at(uintptr_t address) {
    const Binary* binary = at(address);
    if (binary == nullptr) return {};
    const base::Bytes file = archive::bytes_of(binary->runnable);
    const auto header = file.get<Elf64_Ehdr>(0);
    for (size_t i = 0; i < header.e_phnum; ++i) {
        const auto segment = file.get<Elf64_Phdr>(header.e_phoff + i * sizeof(Elf64_Phdr));
        const uint64_t within = address - binary->bias - segment.p_vaddr;
        if (segment.p_type == PT_LOAD && within < segment.p_filesz) {
            return file.part(segment.p_offset, segment.p_filesz).part(within);
        }
    }
    return {};
}

bool is_code(uintptr_t address) {
    return image::code().contains(address) || role_at(address) != Role::none;
}

std::optional<unwind::Rule> unwind_rule(uintptr_t address) {
    const Binary* binary = at(address);
    if (binary == nullptr) return unwind::rule_at(weft_unwind_index, address);
    const char* index = archive::bytes_of(binary->unwind_index).text().data();
    const std::optional<unwind::Rule> rule = unwind::rule_at(
        index, reinterpret_cast<uintptr_t>(index) + (address - binary->place.begin));
    if (rule || !binary->keeps_frame_pointers) return rule;
    return unwind::Rule{.from_frame_pointer = true,
                        .offset = 16,
                        .saved_frame_pointer = -16,
                        .is_outermost = role_at(address) == Role::outermost};
}

uintptr_t end_of_globals() {
    const auto of_image = reinterpret_cast<uintptr_t>(weft_globals_end);
    return all.empty() ? of_image : std::max(of_image, all.back().place.end);
}

}  // namespace kernel::binaries
