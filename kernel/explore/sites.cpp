#include "kernel/explore/sites.hpp"

#include <bit>

#include "kernel/common/image.hpp"
#include "kernel/common/options.hpp"
#include "kernel/explore/hangs.hpp"
#include "kernel/watch/watch.hpp"
#include "lib/hooks/abi.hpp"

constinit weft::hooks::Countdowns weft_countdowns = {};

namespace kernel::explore::sites {
namespace {

using weft::hooks::Countdowns;

constinit std::span<Site> calls;
constinit uint16_t *counts = nullptr, *zeros = nullptr;
constinit Site* last_visited = nullptr;
constinit bool has_thinned = false;

size_t call_count() {
    constexpr size_t most = 1 << 21;
    return std::min(std::bit_ceil<size_t>((weft_rodata_start - weft_apps_text_start) / 4), most);
}

// Look-alike threads all come by the same sites.
uint64_t ration_of(const Site& site, bool synchronises) {
    if (threads_born == 1) return 0;
    const uint64_t for_threads = 4 * std::min<uint64_t>(threads_born, 4096);
    if (site.sharing == Sharing::alone && plan.profile == nullptr) return for_threads;
    return for_threads + (synchronises ? 2048 : 256);
}

Admission admit_quiet(const Site& site, bool synchronises) {
    const uint64_t notes = ration_of(site, false) + (synchronises ? 2048 : 32);
    if (plan.guide != nullptr && (threads_born > 1 || synchronises) && site.visits <= notes) {
        return {Visit::noted, true, 0};
    }
    // Beside code without hooks, any access may be one that synchronises.
    const bool may_sample = !watch::settings.has_unhooked_code;
    return {Visit::unseen, false, may_sample ? Countdowns::for_a_sample : Countdowns::most_checked};
}

void reset(Site& site, uint16_t visits) {
    site.visits = visits;
    if (&site < calls.data() || &site >= calls.data() + calls.size()) return;
    counts[&site - calls.data()] = 0;
}

}  // namespace

size_t memory_needed() {
    return call_count() * (sizeof(Site) + sizeof *counts + sizeof *zeros);
}

void init() {
    calls = arena.make<Site>(call_count());
    counts = arena.make<uint16_t>(calls.size()).data();
    zeros = arena.make<uint16_t>(calls.size()).data();
    weft_countdowns = {counts, calls.size() - 1};
}

Site& at_call(uintptr_t address) {
    return calls[weft_countdowns.index_of(address)];
}

bool is_quiet(const Site& site) {
    return plan.trusts_profile && site.sharing == Sharing::alone;
}

Admission admit(Site& site, bool synchronises) {
    if (site.visits == 0) site.visited_before = std::exchange(last_visited, &site);
    if (site.visits != UINT16_MAX) ++site.visits;
    current_runner().is_thinned = false;
    if (is_quiet(site)) return admit_quiet(site, synchronises);
    if (threads_born == 1 && plan.profile != nullptr) {
        site.sharing = std::max(site.sharing, Sharing::alone);
    }
    const uint64_t ration = ration_of(site, synchronises);
    if (site.visits <= ration || hangs::is_frozen()) return {Visit::event, true, 0};

    const bool is_alone = site.sharing == Sharing::alone && plan.profile == nullptr;
    if (is_alone && !plan.lessons.is_partial) {
        return {Visit::unseen, false, Countdowns::most_checked};
    }
    has_thinned |= !is_alone && threads_born > 1;
    // The gaps double with every few events. A loop that may be a spin is kept in sight.
    const uint64_t doublings = std::min<uint64_t>(1 + (site.visits - ration) / 16, 12);
    const uint64_t gap = current_runner().spin.repeats != 0 ? std::min(doublings, 6UL) : doublings;
    // Not by the dice, so that the gaps stay the same when a guide changes the schedule.
    const uint64_t lot =
        search::mix(*options.seed + reinterpret_cast<uintptr_t>(&site), site.visits);
    current_runner().is_thinned = true;
    return {Visit::event, false, static_cast<uint16_t>(lot % (uint64_t{1} << gap))};
}

Visit admit_call(uintptr_t address, bool synchronises) {
    uint16_t& count = counts[weft_countdowns.index_of(address)];
    if (count != 0) return --count, Visit::unseen;
    const Admission admission = admit(at_call(address), synchronises);
    count = admission.skips;
    return admission.visit;
}

void hear_all(bool wanted) {
    weft_countdowns.counts = wanted ? zeros : counts;
}

// A hook that has been interrupted may yet put its old count back, so they all stay listed.
void renew() {
    for (Site* site = last_visited; site != nullptr; site = site->visited_before) reset(*site, 1);
}

void end_run() {
    for (Site* site = last_visited; site != nullptr; site = site->visited_before) reset(*site, 0);
}

bool have_thinned() {
    return has_thinned;
}

}  // namespace kernel::explore::sites
