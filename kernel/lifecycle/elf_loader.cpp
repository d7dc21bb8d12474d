#include "kernel/lifecycle/elf_loader.hpp"

#include "kernel/lifecycle/programs.hpp"
#include "kernel/log/log.hpp"
#include "lib/base/elf_layout.hpp"

namespace kernel::loader {
namespace {

using Place = MapRequest::Place;

Access access_of(const Elf64_Phdr& segment) {
    const auto bit = [&](uint32_t flag, Access access) {
        return (segment.p_flags & flag) != 0 ? static_cast<uint8_t>(access) : 0;
    };
    return static_cast<Access>(bit(PF_R, Access::read) | bit(PF_W, Access::write) |
                               bit(PF_X, Access::execute));
}

Status map_segment(AddressSpace& space, MemoryObject& contents, const Elf64_Phdr& segment,
                   uintptr_t bias) {
    const uintptr_t begin = base::align_down(segment.p_vaddr + bias, page_size);
    const uintptr_t file_end = segment.p_vaddr + bias + segment.p_filesz;
    const uintptr_t zeros = segment.p_filesz != 0 ? base::align_up(file_end, page_size) : begin;
    const uintptr_t end = segment.p_vaddr + bias + segment.p_memsz;
    const auto request = [&](uintptr_t from, uintptr_t to) {
        return MapRequest{.length = to - from,
                          .access = access_of(segment),
                          .place = Place::replacing,
                          .address = from};
    };
    if (begin < zeros) {
        MapRequest from_file = request(begin, zeros);
        from_file.object = &contents;
        from_file.offset = base::align_down(segment.p_offset, page_size);
        WEFT_TRY(map_binary(space, from_file).status());
    }
    if (end > file_end && (segment.p_flags & PF_W) != 0) {
        // The file goes on with something else in the page where the zeroed variables begin.
        static constexpr std::byte blank[256] = {};
        for (uintptr_t at = file_end; at < zeros; at += sizeof blank) {
            WEFT_TRY(space.write(at, blank, std::min(zeros - at, sizeof blank)));
        }
    }
    return zeros < end ? space.map(request(zeros, end)).status() : Status::ok;
}

// One file's headers, read once so that a write to it cannot undo their checks.
class ElfFile {
public:
    explicit ElfFile(Node& file)
        : contents_(*file.contents),
          is_elf_(contents_.size() >= sizeof header &&
                  contents_.read(0, &header, sizeof header) == Status::ok &&
                  base::is_loadable(header)),
          table_(sizeof(Elf64_Phdr) * (is_elf_ ? header.e_phnum : 1)) {}

    Status map_into(AddressSpace& space) {
        WEFT_TRY(read_segments());
        WEFT_TRY(reserve(space));
        for (const Elf64_Phdr& segment : segments()) {
            if (segment.p_type != PT_LOAD || segment.p_memsz == 0) continue;
            WEFT_TRY(map_segment(space, contents_, segment, bias));
        }
        return Status::ok;
    }

    Result<Ref<Node>> find_interpreter(Ref<Node> directory) {
        const size_t size = layout.interpreter->p_filesz;
        if (size < 2 || size > PATH_MAX) return Status::not_executable;
        const heap::Buffer name(size);
        if (!name) return Status::no_memory;
        WEFT_TRY(contents_.read(layout.interpreter->p_offset, name.data(), size));
        return programs::find_file(
            {std::move(directory), base::Bytes(name.data(), size).text_until_zero()});
    }

    Elf64_Ehdr header = {};
    base::ElfLayout layout;
    uintptr_t bias = 0;

private:
    std::span<const Elf64_Phdr> segments() const {
        return {reinterpret_cast<const Elf64_Phdr*>(table_.data()), header.e_phnum};
    }

    Status read_segments() {
        const size_t size = contents_.size(), table_size = table_.span().size();
        if (!is_elf_ || header.e_phoff > size || table_size > size - header.e_phoff) {
            return Status::not_executable;
        }
        if (!table_) return Status::no_memory;
        WEFT_TRY(contents_.read(header.e_phoff, table_.data(), table_size));
        const std::optional<base::ElfLayout> found = base::survey(header, segments(), size);
        if (!found) return Status::not_executable;
        layout = *found;
        return Status::ok;
    }

    // Takes the whole extent, so that the segments keep their distances.
    Status reserve(AddressSpace& space) {
        const VirtualRange extent = layout.extent;
        const bool is_fixed = header.e_type == ET_EXEC;
        if (is_fixed && !space.may_hold(extent)) {
            log("an executable wants the addresses from 0x{x} to 0x{x}, where the image lies",
                extent.begin, extent.end);
            return Status::no_memory;
        }
        const binaries::Binary* known = binaries::with_contents(contents_.original());
        const uintptr_t place = known != nullptr ? known->place.begin : 0;
        const Result<uintptr_t> begin =
            space.map({.length = extent.size(),
                       .access = Access::none,
                       .place = is_fixed ? Place::exactly : Place::anywhere,
                       .address = is_fixed ? extent.begin : place});
        WEFT_TRY(begin.status());
        bias = *begin - extent.begin;
        if (is_fixed) {
            space.alias = {extent, known != nullptr ? known->bias : binaries::Alias::unknown};
        }
        return Status::ok;
    }

    MemoryObject& contents_;
    bool is_elf_;
    heap::Buffer table_;
};

}  // namespace

Result<uintptr_t> map_binary(AddressSpace& space, const MapRequest& request) {
    const binaries::Binary* known = binaries::with_contents(request.object->original());
    if (known == nullptr || request.shared) return space.map(request);
    MapRequest own = request;
    if (own.place == Place::anywhere) own.place = Place::exactly;
    if (own.address == 0) own.address = known->place.begin;
    // Breakpoints mean nothing anywhere else.
    if (!known->place.contains(own.address)) return space.map(request);
    const Result<Ref<MemoryObject>> pages = MemoryObject::create(0);
    WEFT_TRY(pages.status());
    (*pages)->lend(archive::bytes_of(known->runnable), true);
    own.object = pages->get();
    const Result<uintptr_t> begin = space.map(own);
    return begin.status() == Status::exists ? space.map(request) : begin;
}

Result<Mapped> map_executable(AddressSpace& space, Node& file, Ref<Node> directory) {
    ElfFile program(file);
    WEFT_TRY(program.map_into(space));
    const uintptr_t entry = program.header.e_entry + program.bias;
    Mapped mapped{.entry = entry,
                  .program_headers = program.layout.program_headers + program.bias,
                  .header_count = program.header.e_phnum,
                  .first_instruction = entry,
                  .wants_executable_stack = program.layout.wants_executable_stack};
    if (program.layout.interpreter != nullptr) {
        const Result<Ref<Node>> found = program.find_interpreter(std::move(directory));
        WEFT_TRY(found.status());
        ElfFile linker(**found);
        WEFT_TRY(linker.map_into(space));
        mapped.interpreter_bias = linker.bias;
        mapped.first_instruction = linker.header.e_entry + linker.bias;
    }
    // The way back to an address that is not canonical would fault in the kernel.
    if (mapped.first_instruction >= arch::lower_half_end) return Status::not_executable;
    return mapped;
}

}  // namespace kernel::loader
