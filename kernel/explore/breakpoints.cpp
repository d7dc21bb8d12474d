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
#include "kernel/watch/watch.hpp"

namespace kernel::explore {
namespace {

using sites::Visit;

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
        join_by_reference,
        // These make no events, and matter only for the order that they make.
        library_atomic,
        fence,
        mask,
        unmask,
    };
    enum Flag : uint8_t {
        may_be_stepped = 1,  // A call into the library.
        reads_rsi_too = 2,
        is_sized_by_rdx = 4,
        commutes = 8,  // Its order among other threads' events seldom matters.
        reads_tsc = 16,
        may_order = 32,    // It is not in a library whose order is known in another way.
        lacks_hooks = 64,  // By design, so there is no telling what it does if it goes unseen.
        is_inline_assembly = 128,
    };
    static constexpr uint8_t no_register = 0xff;

    bool has(Flag flag) const { return (flags & flag) != 0; }
    bool is_silent() const { return use >= Use::library_atomic; }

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
    uint8_t* first_byte = nullptr;
    State* next_taken_out = nullptr;
    uint16_t spare_hits = 0;
    bool is_planted = false;
};

// Taking one out and putting it back makes an emulator translate the code twice more, which is as
// slow as this many hits.
constexpr uint16_t hits_before_taking_out = 64;

constinit std::span<const Entry> entries;
constinit std::span<State> states;
// It lasts from one run to the next.
struct Planting {
    int sort_of_run = 0;
    uint32_t left_out = 0;  // One that lacks hooks.
};
constinit Planting* planting = nullptr;
constinit uint32_t hits_for_order = 0;
constinit bool is_one_missed = false;  // One that has been taken out matters to kernel/watch/.
constinit State* taken_out = nullptr;
constinit Instant next_return;

size_t table_size() {
    return options.breakpoints.value_or(base::Bytes{}).size();
}

// Where it can be written: in the image, or in the file that processes map. Null if it is no code.
uint8_t* byte_of_code(uintptr_t address) {
    if (image::code().contains(address)) return arch::to_virtual<uint8_t>({address});
    return reinterpret_cast<uint8_t*>(const_cast<char*>(binaries::bytes_at(address).text().data()));
}

void plant(State& state, bool wanted) {
    if (std::exchange(state.is_planted, wanted) == wanted) return;
    const Entry& entry = entries[&state - states.data()];
    *state.first_byte = wanted ? arch::breakpoint : entry.first_byte;
}

bool is_wanted(const State& state) {
    const Entry& entry = entries[&state - states.data()];
    const bool commutes = entry.has(Entry::commutes);
    if (entry.has(Entry::reads_tsc) || entry.is_silent() || plan.guide != nullptr) return true;
    if (plan.profile != nullptr) return !commutes || entry.use >= Entry::Use::release;
    if (commutes) return !plan.trusts_profile;
    return !sites::is_quiet(state.site);
}

// Past its ration, one by which threads may synchronise stays for as long as the run can afford.
bool is_worth_watching(const Entry& entry, const State& state) {
    using watch::settings;
    const bool matters = settings.has_hooks || settings.model == watch::Settings::Model::tso;
    if (!matters || !entry.has(Entry::lacks_hooks) || watch::is_alone()) return false;
    const bool is_idle =
        state.site.sharing == Sharing::alone || state.site.sharing == Sharing::guarded;
    if (is_idle && !settings.is_thorough()) return false;
    return ++hits_for_order < (settings.is_thorough() ? 300'000 : 10'000);
}

void take_out(const Entry& entry, State& state) {
    plant(state, false);
    state.spare_hits = hits_before_taking_out;
    state.next_taken_out = std::exchange(taken_out, &state);
    const bool may_store = watch::settings.model == watch::Settings::Model::tso &&
                           (entry.kind() == Kind::write || entry.kind() == Kind::call) &&
                           !entry.has(Entry::commutes);
    if (watch::is_alone()) {
        is_one_missed |= may_store || entry.has(Entry::lacks_hooks);
    } else if (entry.has(Entry::lacks_hooks)) {
        is_one_missed = true;
        watch::lose_sight_of(entry.address);
    } else if (may_store) {
        watch::stop_buffering();
    }
}

Visit admit(const Entry& entry, State& state) {
    const bool synchronises = entry.use == Entry::Use::atomic || entry.kind() == Kind::lock;
    const sites::Admission admission = sites::admit(state.site, synchronises);
    if (state.site.visits == 1) state.spare_hits = hits_before_taking_out;
    if (entry.is_silent()) state.site.sharing = Sharing::shared;
    if (!admission.has_ration && entry.use != Entry::Use::library_atomic &&
        !is_worth_watching(entry, state) && --state.spare_hits == 0) {
        take_out(entry, state);
    }
    if (entry.is_silent() || admission.visit == Visit::unseen) return Visit::unseen;
    if (!entry.has(Entry::commutes)) return admission.visit;
    if (plan.profile != nullptr) return Visit::unseen;
    return plan.trusts_profile ? Visit::noted : Visit::event;
}

uint64_t size_of(const Entry& entry, const arch::Frame& frame) {
    if (entry.has(Entry::is_sized_by_rdx)) return frame.rdx;
    if (entry.use != Entry::Use::free) return entry.size;
    // glibc keeps the size of a block, with that word and three flags, in the word before it.
    const Peephole header({.address = frame.rdi - 8, .size = 8});
    return std::max<uint64_t>(base::align_down(header.value(), 8), 8) - 8;
}

uintptr_t address_of(const Entry& entry, const arch::Frame& frame) {
    const auto value_of = [&](uint8_t number) {
        return number != Entry::no_register ? arch::register_of(frame, number) : 0;
    };
    return value_of(entry.base) + value_of(entry.index) * entry.scale + entry.displacement;
}

void tell_watch(const Entry& entry, const arch::Frame& frame) {
    using Use = Entry::Use;
    using Is = watch::Instruction::Kind;
    Is kind = Is::other;
    if (entry.has(Entry::may_order) && entry.use <= Use::atomic) kind = static_cast<Is>(entry.use);
    if (entry.use == Use::library_atomic) kind = Is::update;
    if (entry.use == Use::fence) kind = Is::fence;
    if (entry.use == Use::mask) kind = Is::mask;
    if (entry.use == Use::unmask) kind = Is::unmask;
    watch::on_instruction({kind, entry.address, address_of(entry, frame), entry.size,
                           entry.has(Entry::is_inline_assembly)});
}

Event event_of(const Entry& entry, const arch::Frame& frame) {
    return {.kind = entry.kind(),
            .site = entry.address,
            .address = address_of(entry, frame),
            .size = static_cast<uint32_t>(std::min<uint64_t>(size_of(entry, frame), UINT32_MAX))};
}

void announce(const Entry& entry, Site& site, const arch::Frame& frame) {
    const Event event = event_of(entry, frame);
    if (entry.has(Entry::reads_rsi_too)) {
        events::announce({Kind::read, 0, event.site + 1, frame.rsi, event.size}, &site);
    }
    if (entry.use == Entry::Use::update) return events::announce_update(event, &site);
    events::announce(event, !entry.has(Entry::commutes) ? &site : nullptr);
    if (entry.has(Entry::may_be_stepped)) {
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

// A call has become a push of its return address, and a jump.
void move_fault_home(arch::Frame& frame) {
    const uintptr_t offset = frame.rip - reinterpret_cast<uintptr_t>(entries.data());
    if (offset >= entries.size_bytes()) return;
    const Entry& entry = entries[offset / sizeof(Entry)];
    constexpr uint8_t push = 0x68;
    const bool is_past_first = offset % sizeof(Entry) != offsetof(Entry, code);
    if (is_past_first && entry.code[0] != push) return;
    if (is_past_first) frame.rsp += sizeof frame.rip;
    frame.rip = entry.address;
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
    planting = arena.make<Planting>(1).data();
    for (const Entry& entry : entries) {
        uint8_t* code = states[&entry - entries.data()].first_byte = byte_of_code(entry.address);
        if (code == nullptr || *code != entry.first_byte) {
            refuse_to_boot("the boot module's table of breakpoints is not for this image");
        }
    }
}

void follow_plan() {
    put_back();
    const bool wants_all = !plan.trusts_profile || plan.guide != nullptr;
    const int sort = plan.profile != nullptr ? 1 : (wants_all ? 3 : 2);
    if (planting->sort_of_run != sort) {
        *planting = {.sort_of_run = sort};
        for (State& state : states) {
            const Entry& entry = entries[&state - states.data()];
            plant(state, is_wanted(state));
            if (!state.is_planted && entry.has(Entry::lacks_hooks)) {
                planting->left_out = entry.address;
            }
        }
    }
    if (planting->left_out != 0) watch::lose_sight_of(planting->left_out);
}

void on_company() {
    if (!std::exchange(is_one_missed, false) && threads_born > 2) return;
    put_back();
    if (planting->left_out == 0) watch::regain_sight();
}

bool on_hit(arch::Frame& frame) {
    const auto found = std::partition_point(entries.begin(), entries.end(), [&](const Entry& at) {
        return at.address < frame.rip - 1;
    });
    if (found == entries.end() || found->address != frame.rip - 1) return false;
    const Entry& entry = *found;
    State& state = states[found - entries.begin()];
    if (entry.has(Entry::reads_tsc)) return read_tsc(entry, frame), true;
    frame.rip = entry.address;
    const Visit visit = admit(entry, state);
    if (visit == Visit::event) announce(entry, state.site, frame);
    if (visit == Visit::noted) events::note(event_of(entry, frame));
    if (plan.profile != nullptr && !entry.is_silent()) tell_profile(entry, state, frame.rdi);
    tell_watch(entry, frame);
    frame.rip = reinterpret_cast<uintptr_t>(entry.code);
    return true;
}

bool may_miss_a_write() {
    return taken_out != nullptr && sites::have_thinned();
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
