// Each thread's Runner, from its birth to its death.
#include "kernel/explore/breakpoints.hpp"
#include "kernel/explore/hangs.hpp"
#include "kernel/explore/journal.hpp"
#include "kernel/explore/sites.hpp"
#include "kernel/explore/turns.hpp"
#include "kernel/lifecycle/hooks.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/watch/watch.hpp"

namespace kernel::explore {
namespace {

constinit Runner* spare = nullptr;

Runner& make_runner(Thread& thread) {
    Runner* place =
        spare != nullptr ? std::exchange(spare, spare->next_spare) : arena.take<Runner>(1).data();
    Runner& runner = *new (place) Runner;
    runner.thread = &thread;
    runner.id = static_cast<uint32_t>(thread.id);
    thread.explorer_notes = &runner;
    return runner;
}

// New threads go round the CPUs, as they do on real ones.
void place(Task& task, const Task* creator) {
    if (task.imagined_affinity == 0) {
        task.imagined_affinity =
            creator != nullptr ? creator->imagined_affinity : apparent_cpus::all_imagined();
    }
    const uint64_t from_its_turn =
        task.imagined_affinity & UINT64_MAX << threads_born % apparent_cpus::count();
    task.imagined_cpu =
        std::countr_zero(from_its_turn != 0 ? from_its_turn : task.imagined_affinity);
}

uintptr_t handle_of(const Thread& thread) {
    const bool is_native = thread.member.stack.size() != 0;
    return is_native ? static_cast<uintptr_t>(thread.id) : thread.context.thread_pointer;
}

}  // namespace
}  // namespace kernel::explore

void kernel::hooks::on_thread_launch(Thread& thread) {
    using namespace explore;
    Runner& runner = make_runner(thread);
    Runner* parent = threads_born != 0 ? &current_runner() : nullptr;
    place(thread, parent != nullptr ? parent->thread : nullptr);
    runner.seat = runner.home = thread.imagined_cpu;
    if (parent != nullptr) runner.name = search::mix(parent->name, ++parent->children);
    runner.past = runner.name;
    runner.number = threads_born;
    if (plan.profile != nullptr) {
        runner.recorded_role = plan.profile->add_thread(
            parent != nullptr ? parent->recorded_role : search::no_role, handle_of(thread));
    }
    // What the first did alone does not count against the rations.
    if (++threads_born == 2) sites::renew();
    if (parent != nullptr && watch::is_alone()) breakpoints::on_company();
    watch::on_launch(thread, parent != nullptr ? parent->thread : nullptr);
    journal::on_birth(runner);
    turns::add(runner, parent);
    hangs::on_progress();
}

void kernel::hooks::on_thread_exit() {
    using namespace explore;
    Runner& runner = current_runner();
    watch::on_exit();
    journal::on_exit(runner);
    turns::remove(runner);
    runner.next_spare = std::exchange(spare, &runner);
    hangs::on_progress();
}
