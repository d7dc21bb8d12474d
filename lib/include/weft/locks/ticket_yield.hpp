// The ticket lock, yielding while it is not one's turn, which gives the next in line a CPU.
#pragma once

#include <weft/locks/ticket.hpp>

namespace weft::locks {

using TicketYield = BasicTicket<yield>;

}  // namespace weft::locks
