// Advisory locks on parts of files, as fcntl(2) has them. An owner is a descriptor table, or for
// flock(2) an open file.
#pragma once

#include <optional>

#include "kernel/files/node.hpp"

namespace kernel::record_locks {

// Another owner's lock that stands in the way of `wanted`.
std::optional<RecordLock> find_conflict(Node& node, const RecordLock& wanted);

// Replaces what the owner has in the range. try_again if it cannot and must not wait.
Status acquire(Node& node, const RecordLock& wanted, bool may_wait);
Status drop(Node& node, const RecordLock& range);
void drop_all(Node& node, const void* owner);

}  // namespace kernel::record_locks
