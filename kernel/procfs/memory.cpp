// A process's address space: maps, statm, and the strings that it was started with.
#include "kernel/common/binaries.hpp"
#include "kernel/procfs/texts.hpp"

namespace kernel::procfs {
namespace {

using Mapping = AddressSpace::Mapping;

// Null for a zombie too, whose files are empty.
Ref<AddressSpace> find_space(Text& text, const Subject& subject) {
    const Ref<Process> process = find_process(text, subject);
    return process ? space_of(*process) : Ref<AddressSpace>();
}

// Of files, only the executables and libraries that came with the image have one.
std::string_view name_of(const Mapping& mapping, const AddressSpace& space) {
    if (mapping.kind == Mapping::Kind::main_stack) return "[stack]";
    if (mapping.kind == Mapping::Kind::heap) return "[heap]";
    if (mapping.kind != Mapping::Kind::object) return {};
    const binaries::Binary* binary = binaries::at(space.alias.of(mapping.range.begin));
    return binary != nullptr ? archive::bytes_of(binary->path).text() : std::string_view();
}

void show_mapping(Text& text, const Mapping& mapping, std::string_view name) {
    const auto flag = [&](Access part, char letter) {
        return includes(mapping.access, part) ? letter : '-';
    };
    char buffer[80];
    const std::string_view line =
        base::format(buffer, "{08x}-{08x} {}{}{}{} {08x} 00:00 0 ", mapping.range.begin,
                     mapping.range.end, flag(Access::read, 'r'), flag(Access::write, 'w'),
                     flag(Access::execute, 'x'), mapping.shared ? 's' : 'p', mapping.offset);
    text.print(name.empty() ? "{}" : "{<72} ", line);
    text.add(name);
    text.add("\n");
}

void show_bytes(Text& text, AddressSpace& space, VirtualRange range) {
    char piece[256];
    for (size_t part; range.begin < range.end; range.begin += part) {
        part = std::min(range.size(), sizeof piece);
        if (space.read(piece, range.begin, part) != Status::ok) return;
        text.add({piece, part});
    }
}

}  // namespace

void show_maps(Text& text, const Subject& subject) {
    const Ref<Process> process = find_process(text, subject);
    const Ref<AddressSpace> space = process ? space_of(*process) : Ref<AddressSpace>();
    if (!space) return;
    if (!space->is_of_a_file()) {  // Its code and constants are the image's, and in no region.
        const VirtualRange code = image::code();
        const auto constants_end = reinterpret_cast<uintptr_t>(weft_kernel_data_start);
        show_mapping(text, {.range = code, .access = Access::read_execute}, {});
        show_mapping(text, {.range = {code.end, constants_end}, .access = Access::read}, {});
    }
    for (Mapping mapping; (mapping = space->mapping_after(mapping.range.end)).range.end != 0;) {
        show_mapping(text, mapping, name_of(mapping, *space));
    }
}

// Shared pages and code are not counted apart.
void show_statm(Text& text, const Subject& subject) {
    const Ref<AddressSpace> space = find_space(text, subject);
    const AddressSpace::Footprint footprint =
        space ? space->footprint() : AddressSpace::Footprint{};
    text.print("{} {} 0 0 0 {} 0\n", footprint.mapped / page_size,
               space ? space->resident_pages() : 0, (footprint.data + footprint.stack) / page_size);
}

void show_arguments(Text& text, const Subject& subject) {
    const Ref<AddressSpace> space = find_space(text, subject);
    if (space) show_bytes(text, *space, space->arguments);
}

void show_environment(Text& text, const Subject& subject) {
    const Ref<AddressSpace> space = find_space(text, subject);
    if (space) show_bytes(text, *space, space->environment);
}

}  // namespace kernel::procfs
