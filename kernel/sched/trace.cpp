// Each CPU fills a buffer of its own, and counts what no longer fits. At the end the events go to
// the launcher as lines of text:
//   EVENT CPU NANOSECONDS THREAD VALUE TEXT    or    dropped CPU COUNT
#include "kernel/sched/trace.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/hooks.hpp"
#include "kernel/log/console.hpp"
#include "kernel/memory/memory.hpp"
#include "lib/base/format.hpp"

namespace kernel::trace {
namespace {

struct Record {
    Instant time;
    ThreadId thread;
    int value;
    Event event;
    char text[23];  // The thread's name, or what it waits for.
};

struct Buffer {
    std::span<Record> records;
    size_t count;  // With those dropped.
};
WEFT_PER_CPU constinit arch::PerCpu<Buffer> buffers;
constinit bool started = false;

}  // namespace

void init() {
    if (!options.trace) return;
    const size_t bytes =
        std::min(base::mib, memory::total_pages() * page_size / 16 / arch::cpu_count());
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        buffers.of(cpu).records = {static_cast<Record*>(arch::hooks::allocate_forever(bytes)),
                                   bytes / sizeof(Record)};
    }
    started = true;
}

void append(Event event, const Task& task, int value, const char* what) {
    Buffer& buffer = buffers.local();
    if (buffer.count < buffer.records.size()) {
        Record& record = buffer.records[buffer.count];
        record = {arch::now(), task.id, value, event, {}};
        const char* text = what != nullptr ? what : task.name;
        for (size_t i = 0; i + 1 < sizeof record.text && text[i] != '\0'; ++i) {
            record.text[i] = text[i] == '\n' ? ' ' : text[i];
        }
    }
    ++buffer.count;
}

void flush() {
    constexpr const char* names[] = {"start", "run", "block", "wake", "migrate", "donation"};
    char line[96];
    for (CpuIndex cpu = 0; started && cpu < arch::cpu_count(); ++cpu) {
        const Buffer& buffer = buffers.of(cpu);
        const size_t kept = std::min(buffer.count, buffer.records.size());
        for (const Record& r : buffer.records.first(kept)) {
            console::write(
                console::Channel::trace,
                base::format(line, "{} {} {} {} {} {}\n", names[static_cast<int>(r.event)], cpu,
                             r.time.ns, r.thread, r.value, r.text));
        }
        console::write(console::Channel::trace,
                       base::format(line, "dropped {} {}\n", cpu, buffer.count - kept));
    }
}

}  // namespace kernel::trace
