// The machine's totals: memory, time, load and threads.
#include "arch/x86/clock.hpp"
#include "kernel/lifecycle/threads.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/process/family.hpp"
#include "kernel/procfs/texts.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/sched/load_average.hpp"
#include "kernel/sched/task_memory.hpp"
#include "kernel/time/clocks.hpp"

namespace kernel::procfs {
namespace {

// Running and ready.
int runnable() {
    int sum = 0;
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) sum += sched::load(cpu);
    return sum;
}

weft::CpuInfo all_cpus() {
    weft::CpuInfo sum = {};
    for (CpuIndex cpu = 0; cpu < apparent_cpus::count(); ++cpu) {
        const weft::CpuInfo info = apparent_cpus::info(cpu);
        sum.busy += info.busy;
        sum.idle += info.idle;
        if (cpu < arch::cpu_count()) sum.switches += info.switches;
        sched::pace(200);
    }
    return sum;
}

void show_times(Text& text, const weft::CpuInfo& info) {
    text.print(" {} 0 0 {} 0 0 0 0 0 0\n", info.busy / weft::tick, info.idle / weft::tick);
}

void show_hundredths(Text& text, uint64_t hundredths, char after) {
    text.print("{}.{02}{}", hundredths / 100, hundredths % 100, after);
}

}  // namespace

// Nothing is a cache, since nothing could be read in again.
void show_memory(Text& text, const Subject&) {
    const auto show = [&](const char* name, size_t pages) {
        text.print("{<16}{8} kB\n", name, pages * page_size / base::kib);
    };
    const size_t free = pages::free_count();
    show("MemTotal:", memory::total_pages());
    for (const char* name : {"MemFree:", "MemAvailable:"}) show(name, free);
    for (const char* name : {"Buffers:", "Cached:", "SwapCached:", "SwapTotal:", "SwapFree:"}) {
        show(name, 0);
    }
}

void show_activity(Text& text, const Subject&) {
    const weft::CpuInfo sum = all_cpus();
    text.add("cpu ");
    show_times(text, sum);
    for (CpuIndex cpu = 0; cpu < apparent_cpus::count(); ++cpu) {
        text.print("cpu{}", cpu);
        show_times(text, apparent_cpus::info(cpu));
    }
    text.print("ctxt {}\nbtime {}\nprocesses {}\nprocs_running {}\nprocs_blocked 0\n", sum.switches,
               clocks::date_at({}) / weft::seconds(1), threads::ids_drawn(), runnable());
}

void show_load(Text& text, const Subject&) {
    using load_average::one;
    for (const uint64_t average : load_average::read()) {
        show_hundredths(text, (average * 100 + one / 2) / one, ' ');
    }
    text.print("{}/{} {}\n", runnable(), family::count().threads,
               threads::ids_drawn() % threads::id_limit);
}

void show_uptime(Text& text, const Subject&) {
    constexpr Duration hundredth = weft::milliseconds(10);
    show_hundredths(text, arch::now().ns / hundredth.ns, ' ');
    show_hundredths(text, all_cpus().idle / hundredth, '\n');
}

// Only memory limits them, and each takes at least its record and a page of stack.
void show_most_threads(Text& text, const Subject&) {
    text.print("{}\n", memory::total_pages() * page_size / (task_memory::block_size + page_size));
}

void show_id_limit(Text& text, const Subject&) {
    text.print("{}\n", threads::id_limit);
}

}  // namespace kernel::procfs
