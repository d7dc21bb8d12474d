#include "kernel/common/options.hpp"
#include "kernel/watch/heap.hpp"
#include "kernel/watch/origins.hpp"
#include "kernel/watch/report.hpp"
#include "kernel/watch/stores.hpp"

namespace kernel::watch {

void read_settings() {
    settings = options.watching.get<Settings>(0);
}

size_t memory_needed() {
    return origins::memory_needed() + reports::memory_needed();
}

void init(base::Arena& lasting, std::span<std::byte> own) {
    pool = races::Pool(own);
    origins::init(lasting);
    reports::init(lasting);
    give_up();
    is_on = !pool.is_low();
}

void begin_run(uint64_t seed, bool is_for_learning, bool is_sampling) {
    if (!is_on) return;
    weft_view.is_sampling = is_sampling;
    dice = base::Random(seed * 5 + 1);
    origins::begin_run(is_for_learning);
    stores::begin_run();
    heap::begin_run(seed % 2 != 0);
    if (settings.model == Settings::Model::cxx) {
        constexpr uint32_t rarities[] = {2, 2, 4, 16};
        atomics.be_weak(rarities[dice.below(std::size(rarities))], dice.next());
    }
    detector.is_recording = false;
    detector.benign = {settings.benign_begin, settings.benign_end};
    detector.doubt_of_volatiles = settings.assembly_lock;
    regain_sight();
}

bool has_failed() {
    for (const races::Finding* at = detector.findings().first(); at != nullptr; at = at->next) {
        const bool is_race = at->kind == races::Finding::Kind::race;
        if (at->doubt == 0 && (is_race ? settings.fails_on_races : settings.fails_on_frees)) {
            return true;
        }
    }
    return false;
}

void for_each_suspect(void (*visit)(uintptr_t site)) {
    for (const races::Finding* at = detector.findings().first(); at != nullptr; at = at->next) {
        visit(at->earlier.origin.site);
        visit(at->later.origin.site);
    }
}

// Without all the order, a stale value might be one that the program has ruled out.
void lose_sight_of(uintptr_t site) {
    if (detector.doubt == 0) detector.doubt = site;
    limits.has_lost_model |= atomics.is_weak();
    atomics.be_weak(0, 0);
    stop_buffering();
}

void regain_sight() {
    detector.doubt = 0;
    if (settings.unseen_code != 0) lose_sight_of(settings.unseen_code);
}

}  // namespace kernel::watch
