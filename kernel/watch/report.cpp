#include "kernel/watch/report.hpp"

#include "arch/x86/cpu.hpp"
#include "kernel/log/log.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/watch/hooks.hpp"
#include "kernel/watch/origins.hpp"

namespace kernel::watch {
namespace {

using races::Finding;
using races::Record;
using weft::hooks::address_in;

constexpr size_t most_remembered = 8192;
constinit std::span<uint64_t> told;  // Hashes. It lasts, and is looked at only when a run is over.

uint64_t hash_of(Origin origin) {
    uint64_t hash = 0;
    origins::for_each_call(origin, [&](uint32_t at) { hash = base::Random(hash + at).next(); });
    return hash;
}

bool is_new(uint64_t hash) {
    constexpr size_t longest_search = 16;
    for (size_t i = 0; i < longest_search; ++i) {
        uint64_t& entry = told[(hash + i) % told.size()];
        if (entry == hash) return false;
        if (entry == 0) return entry = hash, true;
    }
    return true;
}

// The thread whose stack or thread-locals hold it. Those are handed on, so it is the youngest that
// was born by then.
const Watched* owner_of(const Finding& finding) {
    const uint32_t slot =
        std::max(finding.earlier.stamp.epoch().slot, finding.later.stamp.epoch().slot);
    const uintptr_t address = address_in(finding.place);
    for (const Watched* thread = with_slot(slot); thread != nullptr; thread = thread->older) {
        if (thread->place_of(address) != finding.place) continue;
        if (thread->stack.contains(address) || thread->locals.contains(address)) return thread;
    }
    return nullptr;
}

void tell_home(const Finding& finding) {
    const uintptr_t address = address_in(finding.place);
    const Watched* owner = owner_of(finding);
    const races::Local& local = finding.local;
    if (owner != nullptr && owner->stack.contains(address)) {
        tell("stack {x} {x} {x} {x} {x}", owner->id, local.code, uint32_t(local.from_stack_pointer),
             uint32_t(local.from_frame_pointer), uint32_t(local.from_caller));
    } else if (owner != nullptr) {
        tell("locals {x} {x}", owner->id, owner->locals.end - address);
    } else if (finding.block_begin != 0) {
        tell("heap {x} {x}", address_in(finding.block_begin), finding.block_size);
    } else {
        tell("other");
    }
}

void tell_access(Record record) {
    const uint64_t kind = record.stamp.bits & (Stamp::writes | Stamp::is_atomic);
    tell("|{x} {x}", with_slot(record.stamp.epoch().slot)->id, kind);
    origins::for_each_call(record.origin, [](uint32_t at) { tell(" {x}", at); });
}

void tell_limit(bool is_met, const char* name) {
    if (is_met && is_new(reinterpret_cast<uintptr_t>(name))) tell("found limit {}\n", name);
}

}  // namespace

void reports::find_locals() {
    for (Finding* at = detector.findings().take_fresh(); at != nullptr; at = at->next) {
        const Watched* owner = owner_of(*at);
        const Ref<Thread> thread =
            owner != nullptr ? thread_table::find_living(owner->id) : Ref<Thread>();
        if (thread) at->local = hooks::find_local(*thread, address_in(at->place));
    }
}

size_t reports::memory_needed() {
    return most_remembered * sizeof told[0];
}

void reports::init(base::Arena& lasting) {
    told = lasting.make<uint64_t>(most_remembered);
}

void report(bool in_full) {
    constexpr const char* kinds[] = {"race", "use-after-free", "use-before-free", "double-free"};
    arch::excuse_stretch();
    for (const Finding* at = detector.findings().first(); at != nullptr; at = at->next) {
        const auto kind = static_cast<uint64_t>(at->kind);
        const uint64_t pair = hash_of(at->earlier.origin) + hash_of(at->later.origin);
        if (!is_new(pair + 2 * kind + (at->doubt != 0 ? 1 : 0)) && !in_full) continue;
        tell("found {} {x} {x} ", kinds[kind], at->doubt, address_in(at->place));
        tell_home(*at);
        tell_access(at->earlier);
        tell_access(at->later);
        if (at->block_begin != 0) tell_access(at->allocation);
        tell("\n");
    }
    tell_limit(limits.has_run_out || (is_on && pool.is_low()), "memory");
    tell_limit(detector.findings().has_overflowed(), "findings");
    tell_limit(limits.has_lost_model, "model");
}

}  // namespace kernel::watch
