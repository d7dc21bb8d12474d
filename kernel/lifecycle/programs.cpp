#include "kernel/lifecycle/programs.hpp"

#include "kernel/process/process.hpp"
#include "lib/base/text.hpp"

namespace kernel::programs {
namespace {

constexpr size_t longest_first_line = 256;

std::string_view trimmed(std::string_view text) {
    constexpr std::string_view blanks = " \t";
    text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
    return {text.data(), text.find_last_not_of(blanks) + 1};
}

// `line` is what follows "#!": a path, and at most one argument.
Result<Ref<Node>> find_interpreter(std::string_view line, std::string_view script,
                                   Arguments& arguments) {
    const std::string_view name(line.data(), std::min(line.find_first_of(" \t"), line.size()));
    if (name.empty()) return Status::not_executable;
    line.remove_prefix(name.size());
    for (const std::string_view word : {name, trimmed(line), script}) {
        WEFT_TRY(arguments.append(word, '\0'));
    }
    return find_file({current_process().descriptors.directory(), name});
}

}  // namespace

Result<Ref<Node>> find_file(const files::Path& path) {
    Result<Ref<Node>> file = files::look_up(path);
    WEFT_TRY(file.status());
    const bool may_run = (*file)->is_regular() && ((*file)->mode.load(Order::relaxed) & 0111) != 0;
    return may_run ? std::move(file) : Status::access_denied;
}

Result<Program> open(const files::Path& path, Arguments& arguments) {
    Result<Ref<Node>> file = find_file(path);
    WEFT_TRY(file.status());
    MemoryObject& contents = *(*file)->contents;
    char start[longest_first_line];
    std::string_view text(start, std::min(contents.size(), sizeof start));
    WEFT_TRY(contents.read(0, start, text.size()));
    text = base::Bytes(text.data(), text.size()).text_until_zero();
    if (base::take_prefix(text, "#!")) {
        file = find_interpreter(trimmed(base::take_until(text, '\n')), path.text, arguments);
        WEFT_TRY(file.status());
    }
    return Program{&image::built, std::move(*file), base::last_part(path.text)};
}

}  // namespace kernel::programs
