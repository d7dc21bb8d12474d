#include "kernel/explore/breakpoints.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/instruction.hpp"
#include "kernel/explore/events.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/explore/hangs.hpp"
#include "kernel/explore/peephole.hpp"
#include "kernel/explore/stepping.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/memory/shared_view.hpp"
#include "kernel/space/app_memory.hpp"

namespace kernel::explore {
namespace {

// As tools/weft/breakpoints.py writes it, sorted by address. The table is mapped so that it ends in
// the last page below the image.
struct Entry {
    enum class Use : uint8_t {
        read,
        write,
        update,
        atomic,
        call,
        free,
        synchronise,
        acquire,
        release,
        join,
        join_by_reference
    };
    enum Flag : uint8_t {
        may_be_stepped = 1,  // A call into the library.
        reads_rsi_too = 2,
        is_sized_by_rdx = 4,
        commutes = 8,  // Its order among other threads' events seldom matters.
        reads_tsc = 16,
    };
    static constexpr uint8_t no_register = 0xff;

    Kind kind() const {
        if (use == Use::read) return Kind::read;
        if (use == Use::free) return Kind::free;
        if (use <= Use::atomic) return Kind::write;
        return use >= Use::synchronise && use <= Use::release ? Kind::lock : Kind::call;
    }

    uint32_t address;
    int32_t displacement;
    uint8_t base, index, scale, size;
    Use use;
    uint8_t flags;
    uint8_t length, first_byte;
    uint8_t code[24];  // The instruction, and a jump to the one after it.
};
static_assert(sizeof(Entry) == 40);

struct State {
    Site site;
    State* next_taken_out = nullptr;
    uint16_t spare_hits = 0;
    bool is_planted = false;
};

// Taking one out and putting it back makes an emulator translate the code twice more, which is as
// slow as this many hits.
constexpr uint16_t hits_before_taking_out = 64;

constinit std::span<const Entry> entries;
constinit std::span<State> states;
constinit int* planted_for = nullptr;  // Which sort of run. It lasts from one to the next.
constinit State* taken_out = nullptr;
constinit Instant next_return;

size_t table_size() {
    return options.breakpoints.value_or(base::Bytes{}).size();
}

void plant(State& state, bool wanted) {
    if (std::exchange(state.is_planted, wanted) == wanted) return;
    const Entry& entry = entries[&state - states.data()];
    *arch::to_virtual<uint8_t>({entry.address}) = wanted ? arch::breakpoint : entry.first_byte;
}

bool is_wanted(const State& state) {
    const Entry& entry = entries[&state - states.data()];
    const bool commutes = (entry.flags & Entry::commutes) != 0;
    if ((entry.flags & Entry::reads_tsc) != 0) return true;
    if (plan.profile != nullptr) return !commutes || entry.use >= Entry::Use::release;
    if (commutes) return !plan.trusts_profile;
    return !sites::is_quiet(state.site);
}

// Returns whether this hit is an event.
bool admit(State& state, bool synchronises) {
    const sites::Admission admission = sites::admit(state.site, synchronises);
    if (state.site.visits == 1) state.spare_hits = hits_before_taking_out;
    if (!admission.has_ration && --state.spare_hits == 0) {
        plant(state, false);
        state.spare_hits = hits_before_taking_out;
        state.next_taken_out = std::exchange(taken_out, &state);
    }
    return admission.is_event;
}

uint64_t size_of(const Entry& entry, const arch::Frame& frame) {
    if ((entry.flags & Entry::is_sized_by_rdx) != 0) return frame.rdx;
    if (entry.use != Entry::Use::free) return entry.size;
    // glibc keeps the size of a block, with that word and three flags, in the word before it.
    const Peephole header({.address = frame.rdi - 8, .size = 8});
    return std::max<uint64_t>(base::align_down(header.value(), 8), 8) - 8;
}

void announce(const Entry& entry, Site& site, const arch::Frame& frame) {
    const auto value_of = [&](uint8_t number) {
        return number != Entry::no_register ? arch::register_of(frame, number) : 0;
    };
    const uint64_t size = size_of(entry, frame);
    const Event event{
        .kind = entry.kind(),
        .site = entry.address,
        .address = value_of(entry.base) + value_of(entry.index) * entry.scale + entry.displacement,
        .size = static_cast<uint32_t>(std::min<uint64_t>(size, UINT32_MAX))};
    if ((entry.flags & Entry::reads_rsi_too) != 0) {
        events::announce({Kind::read, 0, event.site + 1, frame.rsi, event.size}, &site);
    }
    if (entry.use == Entry::Use::update) return events::announce_update(event, &site);
    events::announce(event, (entry.flags & Entry::commutes) == 0 ? &site : nullptr);
    if ((entry.flags & Entry::may_be_stepped) != 0) {
        stepping::on_call(entry.address, entry.kind() != Kind::call);
    }
}

// The real one knows of earlier runs, and not of skipped waits.
void read_tsc(const Entry& entry, arch::Frame& frame) {
    constexpr uint8_t length_of_rdtscp = 3;
    const auto count = static_cast<uint64_t>(arch::now().ns);
    frame.rax = count & UINT32_MAX;
    frame.rdx = count >> 32;
    if (entry.length == length_of_rdtscp) frame.rcx = current_task().imagined_cpu;
    frame.rip = entry.address + entry.length;
    hangs::on_call();
}

void tell_profile(const Entry& entry, const State& state, uintptr_t argument) {
    using Use = Entry::Use;
    const search::Role role = current_runner().recorded_role;
    if (entry.use == Use::acquire && threads_born > 1) plan.profile->add_lock(role, argument);
    if (entry.use == Use::release) plan.profile->add_unlock(role, argument);
    if (entry.use == Use::release && !state.is_planted && threads_born > 1) {
        plan.profile->forget_locks();
    }
    if (entry.use == Use::join_by_reference) {
        (void)app_memory::read(&argument, argument, sizeof argument);
    }
    if (entry.use >= Use::join) plan.profile->add_join(role, argument);
}

}  // namespace

uintptr_t origin_of(uintptr_t instruction) {
    const uintptr_t offset = instruction - reinterpret_cast<uintptr_t>(entries.data());
    if (offset >= entries.size_bytes()) return instruction;
    const Entry& entry = entries[offset / sizeof(Entry)];
    return entry.address + (offset % sizeof(Entry) == offsetof(Entry, code) ? 0 : entry.length);
}

namespace breakpoints {

size_t memory_needed() {
    return table_size() / sizeof(Entry) * (sizeof(Entry) + sizeof(State)) + 2 * page_size;
}

void init() {
    const auto end = reinterpret_cast<uintptr_t>(weft_image_start);
    const size_t room = base::align_up(table_size(), page_size);
    if (room >= end || table_size() % sizeof(Entry) != 0) {
        refuse_to_boot("the boot module's table of breakpoints is damaged");
    }
    std::byte* copy = arena.take<std::byte>(room, page_size).data();
    if (room != 0) __builtin_memcpy(copy, options.breakpoints->text().data(), table_size());
    view::map_code({end - room, end}, arch::to_physical(copy));
    entries = {reinterpret_cast<const Entry*>(end - room), table_size() / sizeof(Entry)};
    states = arena.make<State>(entries.size());
    planted_for = arena.make<int>(1).data();
    for (const Entry& entry : entries) {
        const auto* code = reinterpret_cast<const char*>(uintptr_t{entry.address});
        if (code < weft_apps_text_start || code >= weft_rodata_start ||
            static_cast<uint8_t>(*code) != entry.first_byte) {
            refuse_to_boot("the boot module's table of breakpoints is not for this image");
        }
    }
}

void follow_plan() {
    put_back();
    const int sort = plan.profile != nullptr ? 1 : (plan.trusts_profile ? 2 : 3);
    if (std::exchange(*planted_for, sort) == sort) return;
    for (State& state : states) plant(state, is_wanted(state));
}

bool on_hit(arch::Frame& frame) {
    const auto found = std::partition_point(entries.begin(), entries.end(), [&](const Entry& at) {
        return at.address < frame.rip - 1;
    });
    if (found == entries.end() || found->address != frame.rip - 1) return false;
    const Entry& entry = *found;
    State& state = states[found - entries.begin()];
    if ((entry.flags & Entry::reads_tsc) != 0) return read_tsc(entry, frame), true;
    frame.rip = entry.address;
    const bool is_event =
        admit(state, entry.use == Entry::Use::atomic || entry.kind() == Kind::lock);
    const bool is_for_profile_only =
        plan.profile != nullptr && (entry.flags & Entry::commutes) != 0;
    if (is_event && !is_for_profile_only) announce(entry, state.site, frame);
    if (plan.profile != nullptr) tell_profile(entry, state, frame.rdi);
    frame.rip = reinterpret_cast<uintptr_t>(entry.code);
    return true;
}

void put_back() {
    for (; taken_out != nullptr; taken_out = taken_out->next_taken_out) plant(*taken_out, true);
}

void on_interrupt() {
    const Instant now = arch::now();
    if (taken_out == nullptr || now < next_return) return;
    next_return = now + Duration{now.ns / 2};
    put_back();
}

}  // namespace breakpoints
}  // namespace kernel::explore
