#include "kernel/linux/paths.hpp"

#include "kernel/lifecycle/threads.hpp"
#include "kernel/sched/preemption.hpp"
#include "lib/base/format.hpp"
#include "lib/base/text.hpp"

namespace kernel::linux_abi {
namespace {

// pthread_getattr_np() finds the main stack in this.
Result<Ref<File>> open_maps() {
    const Result<Ref<Node>> node = Node::create(S_IFREG | 0444);
    WEFT_TRY(node.status());
    for (uintptr_t at = 0;;) {
        const auto [range, access] = current_thread().space->mapping_after(at);
        if (range.end == 0) return make_file<OpenNode>(O_RDONLY, *node);
        char line[80];
        WEFT_TRY((*node)->append(base::format(
            line, "{08x}-{08x} {}{}{}p 00000000 00:00 0\n", range.begin, range.end,
            includes(access, Access::read) ? 'r' : '-', includes(access, Access::write) ? 'w' : '-',
            includes(access, Access::execute) ? 'x' : '-')));
        at = range.end;
        sched::pace(2000);
    }
}

// pthread_getname_np() and pthread_setname_np() use this for other threads.
class ThreadName final : public File {
public:
    explicit ThreadName(Ref<Thread> thread) : thread_(std::move(thread)) {}

    Result<size_t> read(AppBuffer& to, Instant) override {
        char line[longest + 1];
        const size_t length = std::min(std::string_view(thread_->name).size(), longest);
        std::copy_n(thread_->name, length, line)[0] = '\n';
        if (was_read_.exchange(true, Order::relaxed)) return size_t{0};
        return to.outcome(to.give(line, std::min(length + 1, to.left())));
    }

    Result<size_t> write(AppBuffer& from) override {
        char name[longest];
        const size_t offered = from.left();
        WEFT_TRY(from.take(name, std::min(offered, longest)));
        set_name(*thread_, {name, std::min(offered, longest)});
        return offered;
    }

private:
    static constexpr size_t longest = 15;
    Ref<Thread> thread_;
    Atomic<bool> was_read_;
};

}  // namespace

Status PathArgument::read(int directory, Pointer text) {
    if (!buffer_) return Status::no_memory;
    const Result<std::string_view> copied = app_memory::read_string(buffer_.span(), text);
    WEFT_TRY(copied.status());
    path_ = {descriptors().directory(), *copied};
    if (directory == AT_FDCWD || copied->empty() || copied->front() == '/') return Status::ok;
    const Result<Ref<File>> file = descriptors().get(directory);
    WEFT_TRY(file.status());
    path_.start = Ref((*file)->node());
    return path_.start ? Status::ok : Status::not_a_directory;
}

std::optional<Result<Ref<File>>> open_special(std::string_view path, int flags) {
    constexpr std::string_view streams[] = {"/dev/stdin", "/dev/stdout", "/dev/stderr"};
    for (int number = 0; number < 3; ++number) {
        if (path == streams[number]) return descriptors().get(number);
    }
    if (path == "/proc/self/maps") return open_maps();
    if (!base::take_prefix(path, "/proc/self/task/")) return std::nullopt;
    const uint64_t id = base::parse_number(base::take_until(path, '/')).value_or(0);
    Ref<Thread> thread =
        id != 0 && path == "comm" ? thread_table::find_living(ThreadId(id)) : Ref<Thread>();
    if (!thread) return Status::not_found;
    return make_file<ThreadName>(flags, std::move(thread));
}

}  // namespace kernel::linux_abi
