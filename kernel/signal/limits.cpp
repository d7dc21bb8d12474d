// The signals for going past a resource limit.
#include "kernel/files/hooks.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/signal/signals.hpp"

namespace kernel::signals {
namespace {

constexpr uint64_t microseconds_a_second = 1'000'000;

// Past the soft limit it warns once a second, for which it moves that limit on, as Linux does.
void enforce(Thread& thread, int resource, uint64_t used, uint64_t a_second) {
    Process& process = *thread.process;
    if (used < process.limits.soft(resource)) return;
    const Guard guard(process.lock);
    const auto [soft, hard] = process.limits.get(resource);
    if (used < soft) return;  // Another CPU was first.
    process.limits.set(resource, {std::min(soft + a_second, hard), hard});
    (void)post(process, nullptr, {.signal = used >= hard ? SIGKILL : SIGXCPU, .code = SI_KERNEL},
               {.haste = sched::topmost_priority, .burner = thread.id});
}

// It counts from the first look after the thread's last wait.
Duration time_without_waiting(Thread& thread) {
    LinuxThread& state = thread.linux_state;
    const Duration used = sched::cpu_time(thread);
    if (std::exchange(state.waits_seen, thread.waits) != thread.waits) state.busy_since = used;
    return used - state.busy_since;
}

}  // namespace

void enforce_time_limits(Thread& thread) {
    const ResourceLimits& limits = thread.process->limits;
    if (limits.soft(RLIMIT_CPU) != RLIM_INFINITY) {
        enforce(thread, RLIMIT_CPU, cpu_time(*thread.process) / weft::seconds(1), 1);
    }
    if (limits.soft(RLIMIT_RTTIME) != RLIM_INFINITY &&
        thread.base_priority.load(Order::relaxed) > Priority::highest) {
        enforce(thread, RLIMIT_RTTIME, time_without_waiting(thread) / weft::microseconds(1),
                microseconds_a_second);
    }
}

}  // namespace kernel::signals

void kernel::hooks::on_file_past_limit() {
    Process& process = current_process();
    if (process.app->kind == App::Kind::native) return;  // It sees the error instead.
    (void)signals::send(process, &current_thread(),
                        {.signal = SIGXFSZ, .sender = static_cast<int32_t>(process.id)});
}
