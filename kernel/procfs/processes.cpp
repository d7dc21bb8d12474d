// The processes, threads and descriptors that there are, and where their links lead.
#include "kernel/files/opening.hpp"
#include "kernel/process/family.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/procfs/texts.hpp"

namespace kernel::procfs {
namespace {

bool belongs(const Thread& thread, const Subject& subject) {
    return thread.process->id == subject.process && !thread.member.ended.load(Order::relaxed);
}

Result<Ref<Node>> descend(Result<Ref<Node>> from, std::string_view name) {
    WEFT_TRY(from.status());
    Result<Ref<Node>> node = generated::child(**from, name);
    return node && !*node ? Status::not_found : node;
}

Result<Ref<Node>> descend(Result<Ref<Node>> from, int32_t id) {
    char name[12];
    return descend(std::move(from), base::format(name, "{}", id));
}

Ref<Node> executable_of(Process& process) {
    const Guard guard(process.lock);
    return process.executable;
}

Result<Ref<Node>> directory_of(const Subject& subject) {
    const Ref<Process> process = family::find(subject.process);
    Ref<Node> directory = process ? process->descriptors.directory() : Ref<Node>();
    if (!directory) return Status::not_found;
    return directory;
}

Result<Ref<File>> file_of(const Subject& subject) {
    const Ref<Process> process = family::find(subject.process);
    if (!process) return Status::not_found;
    Result<Ref<File>> file = process->descriptors.get(subject.number);
    return file ? file : Status::not_found;
}

void show_path(Text& text, Node& node) {
    const heap::Buffer buffer(PATH_MAX);
    if (!buffer) return text.fail(Status::no_memory);
    const Result<std::string_view> path = files::path_of(node, buffer.span());
    if (path.status() == Status::not_found) return text.print("/#{} (deleted)", node.number);
    path ? text.add(*path) : text.fail(path.status());
}

}  // namespace

constinit const Series process_ids = {
    .next =
        [](const Subject&, int previous) {
            const Ref<Process> next = family::next_after(ProcessId{previous});
            return next ? static_cast<int>(next->id) : Series::none;
        },
    // As on Linux, any thread's id will do, though only those of processes are listed.
    .settle =
        [](Subject& subject) {
            if (subject.number == 0) return false;
            const Ref<Thread> thread = thread_table::find_living(ThreadId{subject.number});
            subject.process = thread ? thread->process->id : ProcessId{subject.number};
            if (static_cast<int>(subject.process) != subject.number) subject.thread = thread->id;
            return thread || family::find(subject.process);
        },
    .count = [](const Subject&) { return family::count().processes; },
};

// The table's order stays the same while threads come and go, which their process's list cannot
// offer.
constinit const Series thread_ids = {
    .next =
        [](const Subject& subject, int previous) {
            Ref<Thread> next = thread_table::next(ThreadId{std::max(previous, 0)});
            while (next && !belongs(*next, subject)) next = thread_table::next(next->id);
            return next ? static_cast<int>(next->id) : Series::none;
        },
    .settle =
        [](Subject& subject) {
            subject.thread = ThreadId{subject.number};
            const Ref<Thread> thread = thread_table::find(subject.thread);
            return thread && belongs(*thread, subject);
        },
    .count =
        [](const Subject& subject) {
            const Ref<Process> process = family::find(subject.process);
            return process ? process->living.load(Order::relaxed) : 0;
        },
};

constinit const Series descriptor_numbers = {
    .next =
        [](const Subject& subject, int previous) {
            const Ref<Process> process = family::find(subject.process);
            if (!process) return Series::none;
            return process->descriptors.first_from(previous + 1).value_or(Series::none);
        },
    .settle = [](Subject& subject) { return static_cast<bool>(file_of(subject)); },
};

Ref<Process> find_process(Text& text, const Subject& subject) {
    Ref<Process> process = family::find(subject.process);
    if (!process) text.fail(Status::no_such_id);
    return process;
}

void show_self(Text& text, const Subject&) {
    text.print("{}", current_process().id);
}

Result<Ref<Node>> follow_self(Node& link) {
    return descend(link.parent, static_cast<int32_t>(current_process().id));
}

void show_thread_self(Text& text, const Subject&) {
    text.print("{}/task/{}", current_process().id, current_thread().id);
}

Result<Ref<Node>> follow_thread_self(Node& link) {
    return descend(descend(follow_self(link), "task"), static_cast<int32_t>(current_thread().id));
}

// An app that is linked into the image has a name, which execve() knows, but no file.
void show_executable(Text& text, const Subject& subject) {
    const Ref<Process> process = find_process(text, subject);
    if (!process) return;
    if (const Ref<Node> executable = executable_of(*process)) return show_path(text, *executable);
    process->is_ending() ? text.fail(Status::not_found) : text.print("/{}", process->app->name);
}

Result<Ref<Node>> follow_executable(Node& link) {
    const Ref<Process> process = family::find(link.source.subject.process);
    const Ref<Node> executable = process ? executable_of(*process) : Ref<Node>();
    if (!executable) return Status::not_found;
    return executable;
}

void show_directory(Text& text, const Subject& subject) {
    const Result<Ref<Node>> directory = directory_of(subject);
    directory ? show_path(text, **directory) : text.fail(directory.status());
}

Result<Ref<Node>> follow_directory(Node& link) {
    return directory_of(link.source.subject);
}

void show_descriptor(Text& text, const Subject& subject) {
    const Result<Ref<File>> file = file_of(subject);
    if (!file) return text.fail(file.status());
    if (Node* origin = files::origin_of(**file)) return show_path(text, *origin);
    const struct stat status = files::describe(**file);
    const char* kind =
        S_ISFIFO(status.st_mode) ? "pipe" : (S_ISSOCK(status.st_mode) ? "socket" : "anon_inode");
    text.print("{}:[{}]", kind, status.st_ino);
}

Result<Ref<Node>> follow_descriptor(Node& link) {
    const Result<Ref<File>> file = file_of(link.source.subject);
    return file ? files::node_for(*file) : file.status();
}

}  // namespace kernel::procfs
