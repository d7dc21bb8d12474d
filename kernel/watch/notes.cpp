// Code without hooks does not say which of its accesses synchronise. On x86 any load may acquire
// and any store may release, so all of them are taken to.
#include "arch/x86/clock.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/watch/origins.hpp"
#include "kernel/watch/report.hpp"
#include "kernel/watch/stores.hpp"

namespace kernel::watch {
namespace {

using weft::hooks::AtomicOperation;
using weft::hooks::HookFrame;

// Words that stand for the imagined CPUs, which `cli` takes like locks.
constinit char cpus[64];

constinit uintptr_t expected_address = 0;

// The program is about to crash, if not.
bool is_possible(uintptr_t address, size_t size) {
    return address < arch::lower_half_end && size <= arch::lower_half_end - address;
}

Origin origin_of(uintptr_t site) {
    return {static_cast<uint32_t>(site), weft_view.own.call->id};
}

void synchronise(Watched& self, uintptr_t address, size_t size, bool reads, bool writes) {
    size = std::min(size, races::Words::largest);
    if (reads) {
        words.acquire(self, word_of(self, address), size);
        self.about_to_read = {address, address + size};
    }
    if (writes) words.release(self, word_of(self, address), size);
}

void check(Watched& self, uintptr_t address, size_t size, uint64_t kind, Origin origin) {
    const races::Access access{self.place_of(address), size, kind, origin};
    if (size == 0) return detector.check_life(self, access);
    const bool is_marked = detector.check(self, access);
    reports::find_locals();
    if ((kind & Stamp::is_atomic) != 0 || size > races::Words::largest) return;
    if (is_marked || ((kind & Stamp::is_volatile) != 0 && weft_view.volatile_synchronises)) {
        const bool writes = (kind & Stamp::writes) != 0;
        synchronise(self, address, size, !writes, writes);
    }
}

void follow(Watched& self, const Instruction& instruction) {
    using Kind = Instruction::Kind;
    const auto [kind, site, address, size, is_inline_assembly] = instruction;
    // A wider one may be reading past the end of a string.
    if (size <= 8) {
        check(self, address, 0, kind != Kind::read ? Stamp::writes : 0, origin_of(site + 1));
    }
    if (!settings.has_hooks) return;
    if (is_inline_assembly) {
        // A plain store may have been a release, before anybody could know.
        const uint32_t writer = detector.mark(self, self.place_of(address), size);
        if (writer != 0) self.learn_from(*with_slot(writer));
    }
    if (!detector.is_recording) return;
    synchronise(self, address, size, kind != Kind::write, kind != Kind::read);
    if (kind == Kind::atomic) atomics.fence(self, Order::seq_cst);
}

// Returns what weft_note_atomic() does.
uint64_t perform(Watched& self, const AtomicOperation& operation) {
    using Kind = AtomicOperation::Kind;
    const auto [address, found, left, site, size, kind, order] = operation;
    if (weft_view.buffers_stores && kind != Kind::load) {
        const bool is_locked = kind != Kind::store || order == Order::seq_cst;
        is_locked ? stores::drain(self) : stores::add(self, address, size);
    }
    if (!detector.is_recording) return left;

    // A write that a fence releases for has done its part once another has read it.
    const bool writes = kind >= Kind::store;
    const races::Access access{self.place_of(address), size,
                               Stamp::is_atomic | (writes ? Stamp::writes : 0), origin_of(site),
                               writes && !races::releases(order) ? self.fenced.own().time : 0};
    const int64_t now = atomics.is_weak() ? arch::now().ns : 0;
    return atomics.perform(self, word_of(self, address), operation, now, [&] {
        if (access.origin.site == 0 || weft_view.own.ignoring != 0) return;
        detector.check(self, access);
        reports::find_locals();
    });
}

uint64_t perform_as_expected(Watched& self, const AtomicOperation& operation) {
    expected_address = 0;
    (void)atomics.take_misses();
    if (weakness != Weakness::by_dice) atomics.dictate(dictated_misses);
    const uint64_t answer = perform(self, operation);
    if (weakness != Weakness::by_dice) atomics.dictate(0);
    outcome = {.found = operation.kind == AtomicOperation::Kind::load ? answer : operation.found,
               .left = operation.left,
               .operation = Outcome::Operation(static_cast<int>(operation.kind) + 1),
               .misses = std::max(outcome.misses, atomics.take_misses())};
    return answer;
}

}  // namespace

void follow_guide(bool has_misses) {
    weakness = has_misses ? Weakness::dictated : Weakness::none;
    weft_view.tells_all_atomics = is_on;
    atomics.dictate(0);
}

void expect(uintptr_t address, uint8_t misses) {
    expected_address = address;
    dictated_misses = misses;
    outcome = {};
}

void on_instruction(const Instruction& instruction) {
    using Kind = Instruction::Kind;
    show_running();
    const Note self;
    if (!self) return;
    const Kind kind = instruction.kind;
    self->about_to_read = {};
    if (kind == Kind::write) {
        stores::add(*self, instruction.address, instruction.size);
    } else if (kind != Kind::read) {
        stores::drain(*self);
    }
    const auto cpu = reinterpret_cast<uintptr_t>(&cpus[apparent_cpus::of(current_task())]);
    if (kind == Kind::mask) words.acquire(*self, word_for(cpu));
    if (kind == Kind::unmask) words.release(*self, word_for(cpu));
    if (kind == Kind::fence) atomics.fence(*self, Order::seq_cst);
    if (kind <= Kind::atomic && is_possible(instruction.address, instruction.size)) {
        follow(*self, instruction);
    }
}

}  // namespace kernel::watch

using namespace kernel;
using namespace kernel::watch;

void weft_note_access(uintptr_t address, size_t size, uint64_t kind, uintptr_t site) {
    const Note self;
    if (!self || weft_view.own.ignoring != 0 || !is_possible(address, size)) return;
    check(*self, address, size, kind, origin_of(site));
}

void weft_note_library_access(uintptr_t address, size_t size, uint64_t kind,
                              const HookFrame* frame) {
    const Note self;
    if (!self || weft_view.own.ignoring != 0 || !is_possible(address, size)) return;
    const bool is_brief = size == 0 || (!detector.is_recording && size == 1);
    if (is_brief && !detector.is_freed(self->place_of(address))) return;
    check(*self, address, size, kind, origins::of(*frame));
}

uint64_t weft_note_atomic(const AtomicOperation* operation) {
    const Note self;
    if (!self) return operation->left;
    return operation->address == expected_address ? perform_as_expected(*self, *operation)
                                                  : perform(*self, *operation);
}

void weft_note_store(uintptr_t address, size_t size) {
    if (Watched* self = running()) stores::add(*self, address, size);
}
