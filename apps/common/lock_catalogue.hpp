// Every lock that lock_counter and lock_lab know. To add one, include its header and add a line.
#pragma once

#include <weft/locks/bakery.hpp>
#include <weft/locks/cas_backoff.hpp>
#include <weft/locks/dekker.hpp>
#include <weft/locks/filter.hpp>
#include <weft/locks/irq_off.hpp>
#include <weft/locks/llsc.hpp>
#include <weft/locks/mcs.hpp>
#include <weft/locks/ticket_yield.hpp>
#include <weft/locks/ttas.hpp>
#include <weft/mutex.hpp>

#include "apps/common/listed.hpp"
#include "apps/common/wrong_locks.hpp"

namespace apps {

template <class Visit>
void for_each_lock(Visit visit) {
    using namespace weft::locks;
    visit(Listed<Tas>{"tas"});
    visit(Listed<Ttas>{"ttas"});
    visit(Listed<XchgYield>{"xchg-yield"});
    visit(Listed<Cas>{"cas"});
    visit(Listed<CasBackoff>{"cas-backoff"});
    visit(Listed<Llsc>{"llsc"});
    visit(Listed<Ticket>{"ticket"});
    visit(Listed<TicketYield>{"ticket-yield"});
    visit(Listed<Mcs>{"mcs"});
    visit(Listed<Park>{"park"});
    visit(Listed<weft::Mutex>{"mutex"});
    visit(Listed<Peterson>{"peterson"});
    visit(Listed<Dekker>{"dekker"});
    visit(Listed<Filter>{"filter"});
    visit(Listed<Bakery>{"bakery"});
    visit(Listed<IrqOff>{"irq-off"});
    visit(Listed<FlagLock>{.name = "flag", .is_correct = false});
    visit(Listed<UnfencedPeterson>{.name = "peterson-unfenced", .is_correct = false});
    visit(Listed<ParkWithoutSetpark>{.name = "park-no-setpark", .is_correct = false});
}

}  // namespace apps
