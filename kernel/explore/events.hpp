// The one stream of events, whatever their source.
#pragma once

#include "kernel/explore/sites.hpp"

namespace kernel::explore::events {

void begin_run(bool is_patient);

// The running thread is about to do this. Returns when it may, or is killed. With no `site`, the
// event is only a chance for others to run, and nothing is learnt from it.
void announce(Event event, Site* site);

// The same for what is no event in this run, but belongs in a guided run's journal.
void note(const Event& event);

// For an instruction that reads, changes and writes without a lock.
void announce_update(Event event, Site* site);

// See search::Interleaving.
uint64_t interleaving();

// A hash of the application's registers.
uint64_t hash_of(const arch::Frame& frame);

}  // namespace kernel::explore::events
