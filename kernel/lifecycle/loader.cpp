#include "kernel/lifecycle/loader.hpp"

#include "arch/x86/context.hpp"
#include "arch/x86/fpu.hpp"
#include "kernel/files/file_system.hpp"
#include "kernel/lifecycle/elf_loader.hpp"
#include "kernel/process/process.hpp"
#include "kernel/random/entropy.hpp"
#include "kernel/sched/preemption.hpp"
#include "lib/base/elf.hpp"

namespace kernel::loader {
namespace {

// Room above a native thread pointer: the word itself, and the stack protector's at 0x28.
constexpr size_t thread_header_size = 64;

constinit base::TlsShape tls{.alignment = 0};

Result<Mapped> map_program(AddressSpace& space, const Program& program) {
    if (program.executable) {
        const bool is_first = current_task_if_any() == nullptr;
        return map_executable(space, *program.executable,
                              is_first ? files::root() : current_process().descriptors.directory());
    }
    const auto headers = base::program_headers();
    const auto is_executable_stack = [](const Elf64_Phdr& header) {
        return header.p_type == PT_GNU_STACK && (header.p_flags & PF_X) != 0;
    };
    return Mapped{.entry = program.app->entry,
                  .program_headers = reinterpret_cast<uintptr_t>(headers.data()),
                  .header_count = headers.size(),
                  .first_instruction = program.app->entry,
                  .wants_executable_stack = std::ranges::any_of(headers, is_executable_stack)};
}

// A native app's has a fixed size, and so shares its page tables with those of its other threads.
Result<VirtualRange> make_stack(AddressSpace& space, const App& app, const Arguments& arguments) {
    const size_t argument_room = arguments.strings().size() + 8 * arguments.string_count();
    if (app.kind == App::Kind::native) {
        const size_t size =
            base::align_up(ResourceLimits::default_stack + argument_room, page_size);
        const Result<uintptr_t> top = space.take_stack(size);
        WEFT_TRY(top.status());
        return VirtualRange{*top - size, *top};
    }
    if (argument_room + page_size > hooks::soft_limit(RLIMIT_STACK)) return Status::too_big;
    return space.make_main_stack();
}

// Lays out the stack of the x86-64 psABI, 3.4.1, and returns the address of argc.
Result<uintptr_t> write_stack(AddressSpace& space, uintptr_t top, const Arguments& arguments,
                              const Mapped& mapped) {
    std::byte random[16];
    entropy::fill(random);
    const uintptr_t random_at = top - sizeof random;
    WEFT_TRY(space.write(random_at, random, sizeof random));
    const std::string_view strings = arguments.strings();
    const uintptr_t strings_at = random_at - strings.size();
    space.arguments = {strings_at, strings_at + arguments.argument_bytes()};
    space.environment = {space.arguments.end, random_at};
    WEFT_TRY(space.write(strings_at, strings.data(), strings.size()));

    const uint64_t auxiliary[][2] = {{AT_PHDR, mapped.program_headers},
                                     {AT_PHENT, sizeof(Elf64_Phdr)},
                                     {AT_PHNUM, mapped.header_count},
                                     {AT_ENTRY, mapped.entry},
                                     {AT_BASE, mapped.interpreter_bias},
                                     {AT_PAGESZ, page_size},
                                     {AT_CLKTCK, weft::seconds(1) / weft::tick},
                                     {AT_RANDOM, random_at},
                                     {AT_EXECFN, strings_at},
                                     {AT_SECURE, 0},
                                     {AT_NULL, 0}};
    // The stack is fresh, so the null pointers that end argv and envp are there already.
    const size_t words = 1 + arguments.string_count() + 2;
    const uintptr_t bottom = base::align_down(strings_at - sizeof auxiliary - 8 * words, 16);
    const auto put = [&](size_t index, uint64_t word) {
        return space.write(bottom + 8 * index, &word, 8);
    };
    WEFT_TRY(put(0, arguments.argument_count()));
    for (size_t i = 0, offset = 0; i < arguments.string_count(); ++i) {
        WEFT_TRY(put(i + (i < arguments.argument_count() ? 1 : 2), strings_at + offset));
        while (strings[offset++] != '\0') sched::pace(10);
    }
    WEFT_TRY(space.write(bottom + 8 * words, auxiliary, sizeof auxiliary));
    return bottom;
}

}  // namespace

Result<Ref<AddressSpace>> load(const Program& program, const Arguments& arguments, Start& start) {
    if (tls.alignment == 0) tls = base::tls_shape();  // First by the boot CPU alone.
    const App& app = *program.app;
    Result<Ref<AddressSpace>> space = AddressSpace::create(app);
    WEFT_TRY(space.status());
    const Result<Mapped> mapped = map_program(**space, program);
    WEFT_TRY(mapped.status());
    const Result<VirtualRange> stack = make_stack(**space, app, arguments);
    WEFT_TRY(stack.status());
    if (mapped->wants_executable_stack) WEFT_TRY((*space)->protect(*stack, Access::all));
    const Result<uintptr_t> bottom = write_stack(**space, stack->end, arguments, *mapped);
    WEFT_TRY(bottom.status());
    arch::clear_frame(start.frame);
    if (app.kind != App::Kind::native) {
        arch::aim_frame(start.frame, mapped->first_instruction, *bottom);
    } else {
        start.thread_pointer =
            aim_at_native(start.frame, app.entry, *bottom, arguments.argument_count(), *bottom + 8);
    }
    return space;
}

[[gnu::always_inline]] uintptr_t aim_at_native(arch::Frame& frame, uintptr_t entry,
                                               uintptr_t stack_top, uint64_t first,
                                               uint64_t second) {
    const uintptr_t pointer = base::align_down(stack_top - thread_header_size, tls.alignment);
    // As after a call, the stack lacks 8 bytes to its alignment.
    arch::aim_frame(frame, entry, base::align_down(pointer - tls.size, 16) - 8, first, second);
    frame.rdx = pointer;
    return pointer;
}

}  // namespace kernel::loader
